"""The paper's figures and the joint rule's: predictions as lines, and simulation as points."""
