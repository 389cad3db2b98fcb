"""The paper's figures and those beyond it: predictions as lines, and simulation as points."""
