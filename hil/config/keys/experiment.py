"""The keys of an experiment, and the combinations of them that have a meaning."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from dsp.method_names import (
    BLIND,
    UNTRAINED,
    BeamAntennas,
    Beamformer,
    Estimator,
    Length,
    Preamble,
    Scheme,
)
from dsp.system_model import Link
from hil.config import size_limits
from hil.config.keys.bench import BenchConfig
from hil.config.keys.fields import (
    Choice,
    ClassSection,
    KeyProblem,
    Number,
    Section,
    Text,
    Whole,
    word_or,
)
from hil.config.keys.files import ChannelConfig, HarvesterConfig
from hil.config.keys.storage import StorageConfig, check_target, has_real_capacitor

LEAST_LEVEL_DBM = -200
_SLOT_COUNT: TypeAdapter[int] = TypeAdapter(Annotated[Whole, Field(ge=0)])
_length = word_or(
    ("auto", "dynamic", "optimal", "best"), _SLOT_COUNT.validate_python, "a number of slots"
)


class LinkConfig(Section):
    antennas: Whole = Field(3, ge=1, le=size_limits.ANTENNAS)
    slots: Whole = Field(42, ge=1, le=size_limits.SLOTS)
    noise_variance: Number = Field(1.0, ge=1e-12, le=1e6)
    feedback_slots: Whole = Field(0, ge=0)
    received_power_dbm: Number = Field(-10.0, ge=LEAST_LEVEL_DBM, le=60)
    transmit_power_dbm: Number = Field(30.0, ge=LEAST_LEVEL_DBM, le=90)
    path_loss_db: Number | None = Field(None, ge=0, le=200)
    distance_m: Number | None = Field(None, gt=0, le=1e6)
    path_loss_exponent: Number = Field(2.0, ge=1, le=8)
    antenna_gain_db: Number = Field(0.0, ge=-60, le=100)

    @property
    def dimensions(self) -> Link:
        return Link(self.antennas, self.slots, self.noise_variance, self.feedback_slots)

    @model_validator(mode="after")
    def _leaves_time(self) -> Self:
        if self.feedback_slots >= self.slots:
            raise KeyProblem("feedback_slots", f"must be less than link.slots ({self.slots})")
        return self


class TrainingConfig(Section):
    length: Annotated[Length | Literal["auto"], PlainValidator(_length)] = "dynamic"
    estimator: Choice[Estimator] = "ls"
    preamble: Choice[Preamble] = "orthogonal"
    feedback_dimension: Whole | None = Field(None, ge=1)
    prior: Choice[Literal["known", "iid", "learned", "tracked"]] = "known"
    forgetting: Number | None = Field(None, gt=0, le=0.5)
    beam_antennas: Choice[BeamAntennas] = "reported"

    @property
    def learns(self) -> bool:
        """Whether the prior comes from earlier frames."""
        return self.prior in ("learned", "tracked")

    def papers_length(self, scheme: Scheme) -> Length:
        """The paper's choice: dynamic, unless the scheme or the preamble needs a fixed length."""
        return "optimal" if scheme == "cpa" or self.preamble == "water_filling" else "dynamic"


def _switch(value: object) -> object:
    """YAML and Python have their own words for on and off."""
    words = {"true": "on", "yes": "on", "false": "off", "no": "off"}
    return words.get(str(value).lower(), value)


class PowerConfig(Section):
    scheme: Choice[Scheme] = "constant"
    peak: Number = Field(8.0, ge=1, le=1000)
    tracking: Annotated[Choice[Literal["auto", "on", "off"]], BeforeValidator(_switch)] = "auto"
    horizon_frames: Whole | None = Field(None, ge=1, le=size_limits.FRAMES)

    @model_validator(mode="after")
    def _horizon_is_tracked(self) -> Self:
        if self.horizon_frames and self.tracking == "off":
            raise KeyProblem(
                "horizon_frames",
                "only a tracked budget can be met over a horizon, and power.tracking is off. "
                "Leave one of them out",
            )
        return self


class CampaignConfig(Section):
    order: Choice[Literal["sequential", "interleaved", "shuffled"]] = "sequential"
    block_frames: Whole = Field(20, ge=1)
    precision: Number | None = Field(None, gt=0, lt=1)
    max_failed_in_a_row: Whole = Field(20, ge=1)
    until_v: Number | None = Field(None, ge=1e-3, le=1000)
    discharge: bool = False


class PolicyConfig(ClassSection):
    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.file and self.class_name is None:
            raise KeyProblem("class", "a policy needs both file and class")
        return self


class Config(Section):
    """One point of an experiment."""

    name: Text = Field("experiment", min_length=1, max_length=200)
    notes: Text | None = Field(None, max_length=10_000)
    seed: Whole = Field(1, ge=0, lt=2**63)
    frames: Whole = Field(2000, ge=1, le=size_limits.FRAMES)
    link: LinkConfig = LinkConfig()
    channel: ChannelConfig = ChannelConfig()
    training: TrainingConfig = TrainingConfig()
    beamformer: Choice[Beamformer] = "optimal"
    power: PowerConfig = PowerConfig()
    policy: PolicyConfig = Field(default_factory=PolicyConfig)
    harvester: HarvesterConfig = HarvesterConfig()
    storage: StorageConfig = StorageConfig()
    bench: BenchConfig = Field(default_factory=BenchConfig)
    campaign: CampaignConfig = CampaignConfig()

    @property
    def sample_noise(self) -> float:
        """The noise variance of one sample. Averaging a symbol's samples brings it down to σ²."""
        return self.link.noise_variance * self.bench.symbol_samples

    @property
    def feedback_dimension(self) -> int:
        return self.training.feedback_dimension or self.link.antennas

    @property
    def training_length(self) -> Length:
        """`training.length`, with the paper's choice for `auto`. The plan may overrule that one."""
        length = self.training.length
        return self.training.papers_length(self.power.scheme) if length == "auto" else length

    @property
    def has_real_capacitor(self) -> bool:
        return has_real_capacitor(self.bench, self.storage, self.campaign.until_v)

    @model_validator(mode="after")
    def _can_charge(self) -> Self:
        campaign = self.campaign
        if campaign.until_v is not None:
            check_target(self.bench, self.storage, campaign.until_v)
        needs_whole_turn = campaign.until_v is not None or campaign.discharge
        if self.has_real_capacitor and needs_whole_turn and campaign.order != "sequential":
            raise KeyProblem(
                "campaign.order",
                "must be sequential, since points that take turns would charge one capacitor",
            )
        return self

    @model_validator(mode="after")
    def _fits_link(self) -> Self:
        link, length = self.link, self.training.length
        if self.feedback_dimension > link.antennas:
            raise KeyProblem(
                "training.feedback_dimension", f"cannot exceed link.antennas ({link.antennas})"
            )
        longest = link.dimensions.longest_training
        if isinstance(length, int) and length > longest:
            raise KeyProblem(
                "training.length", f"leaves no slot for WPT. This frame allows at most {longest}"
            )
        if link.antennas > self.bench.kind.most_antennas:
            raise KeyProblem(
                "link.antennas",
                f"the {self.bench.backend} backend takes at most {self.bench.kind.most_antennas}. "
                "Use bench.backend: symbol",
            )
        return self

    @model_validator(mode="after")
    def _policy_stands_alone(self) -> Self:
        own = (self.beamformer, self.power.scheme, self.training.preamble)
        is_plain = own == ("optimal", "constant", "orthogonal") and not self.training.learns
        if self.policy.class_name and not is_plain:
            raise KeyProblem(
                "policy.file" if self.policy.file else "policy.class",
                "a policy picks the beam and the power itself. Leave beamformer, power.scheme and "
                "training.preamble at their defaults, and use a known or iid prior. To compare it "
                "with built-in schemes, name it in a variant of its own and nowhere else, as in "
                f"`mine: {{policy.class: {self.policy.class_name}}}` with its policy.file if any",
            )
        return self

    @model_validator(mode="after")
    def _has_meaning(self) -> Self:
        scheme, dynamic = self.power.scheme, self.training_length == "dynamic"
        if scheme != "constant" and self.beamformer in BLIND:
            raise KeyProblem(
                "power.scheme",
                f"{scheme} needs a channel estimate, and the beamformer {self.beamformer} "
                "has none. Use constant",
            )
        if scheme == "lpa" and self.beamformer == "perfect":
            raise KeyProblem(
                "power.scheme", "lpa goes by training length, and perfect does not train. Use cpa"
            )
        if scheme == "cpa" and dynamic:
            raise KeyProblem(
                "power.scheme",
                "cpa is for a fixed training length. Use lcpa, or training.length: optimal",
            )
        if scheme in ("lpa", "lcpa") and not dynamic:
            raise KeyProblem(
                "power.scheme",
                f"{scheme} goes by how long training took, which is fixed here. "
                "Use cpa, or training.length: dynamic",
            )
        if self.training.preamble == "water_filling" and dynamic:
            raise KeyProblem(
                "training.preamble",
                "water_filling is designed for a known length. "
                "Use the orthogonal preamble, or training.length: optimal (with cpa, not lcpa)",
            )
        return self

    @model_validator(mode="after")
    def _can_learn(self) -> Self:
        training = self.training
        if not training.learns or self.beamformer in UNTRAINED:
            return self
        if self.beamformer != "optimal":
            raise KeyProblem(
                "training.prior",
                f"the beamformer {self.beamformer} takes no prior, so it cannot learn one. "
                "Use beamformer: optimal, or training.prior: iid",
            )
        if training.preamble == "water_filling":
            raise KeyProblem(
                "training.preamble",
                "water_filling pilots would change with the learned prior, which the receiver "
                "does not know. Use orthogonal, or training.prior: known",
            )
        if training.length == 0 or not self.link.dimensions.longest_training:
            raise KeyProblem(
                "training.prior",
                "nothing can be learned without training. Use training.prior: known, or "
                "training.length: optimal in a frame with room for training",
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _default_length(cls, value: Any) -> Any:
        """An unset length is `auto`. It stays so only for the schemes whose plan may overrule
        it."""
        if not isinstance(value, dict):
            return value
        try:
            scheme = PowerConfig.model_validate(value.get("power")).scheme
            training = TrainingConfig.model_validate(value.get("training"))
        except ValueError:
            return value
        if "length" in training.model_fields_set and training.length != "auto":
            return value
        length = "auto" if scheme in ("lpa", "cpa", "lcpa") else training.papers_length(scheme)
        return value | {"training": dict(value.get("training") or {}) | {"length": length}}
