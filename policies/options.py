"""The `policy` section of the settings."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from policies.catalogue import PLANNERS
from scenarios.emissions.pollutants import PollutantName
from scenarios.support import limits

if TYPE_CHECKING:
    PlannerName = str
else:
    PlannerName = Literal[*PLANNERS]

MAX_MEAN_DETOUR = 1.25
MAX_SCREENED_DAYS = 28  # The work grows with the square of the days.


class Section(BaseModel):
    """A part of the settings: frozen, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class PlanOptions(Section):
    planner: PlannerName | None = None
    """By default mcmc where corridors are named, and balanced where none are."""
    days: int = Field(default=7, ge=1, le=limits.DAYS)
    """The days in one rotation."""
    k: Annotated[int, Field(ge=0, le=10**9)] | Literal["auto"] = "auto"
    """The most roads that two days of a corridor may share."""
    lambda_: float = Field(default=0.99, alias="lambda", gt=0, le=2)
    """A flow's weight is lambda to the power of its length in metres."""
    mix_iter: int = Field(default=0, ge=0, le=10**10)
    """Steps before sampling begins. The chain starts from the shortest flow, which is its likeliest state."""
    num_iter: int = Field(default=500_000, ge=1, le=10**10)
    """The step budget of each chain, after mixing."""
    sf: int = Field(default=7_500, ge=1, le=10**10)
    """Steps between samples. At the paper's 25, each day is kept the moment that it is within k."""
    stop: Literal["days", "steps"] = "days"
    """Stop when there are enough days, or spend all steps and rotate through every flow found."""
    moves: Literal["all", "face"] = "all"
    """face is the paper's own chain."""
    chains: int = Field(default=8, ge=1, le=256)
    """Independent chains."""
    screen: bool = True
    """Plan which paths of mcmc's flows carry traffic. Without it, the days are as sampled, with equal shares."""
    protect: Literal["people", "places"] | None = None
    """What is kept clean: residents' air, or the worst places on the map. By default people, where they are known."""
    pollutant: PollutantName = "nox"
    """What is planned for."""
    spread: float = Field(default=1.5, ge=0, le=100)
    """The dial between time and air. 0 plans for travel time alone, and more buys cleaner air with longer trips."""
    max_detour: float = Field(default=1.5, ge=1, le=100)
    """The longest planned path, as a multiple of the fastest, both timed in light traffic."""
    max_mean_detour: float | None = Field(default=None, ge=1, le=100)
    """The most that one driver's detours may average over a rotation: 1.25 for people, and no limit for places."""

    @property
    def screens(self) -> bool:
        return self.screen and self.stop == "days" and self.days <= MAX_SCREENED_DAYS

    @property
    def mean_detour_limit(self) -> float:
        return self.max_mean_detour or (MAX_MEAN_DETOUR if self.protect == "people" else self.max_detour)

    @field_validator("k", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f'"{value}" is neither auto nor a whole number from 0') from None
