"""How long a search runs, and how each method is tuned."""

from pydantic import Field, model_validator

from gridwright.settings import Settings

# A hundred times the largest budget that any study chooses by itself. Past it a run would take
# days, which is far more often a slip of the keyboard than a wish.
MOST_EVALUATIONS = 10_000_000


class SwarmTuning(Settings):
    """Particle swarm. The defaults are Clerc and Kennedy's (2002) constriction values."""

    inertia: float = Field(0.7298, ge=0, le=1)
    """The share of its velocity that a particle keeps."""
    cognitive: float = Field(1.4962, ge=0)
    """The pull towards a particle's own best position."""
    social: float = Field(1.4962, ge=0)
    """The pull towards the best position among its neighbours."""


class AnnealingTuning(Settings):
    """Simulated annealing. Temperatures are multiples of the spread among one step's neighbours."""

    first_temperature: float = Field(10.0, gt=0)
    """The temperature at the start."""
    last_temperature: float = Field(1.0, gt=0)
    """The temperature when the evaluations run out."""
    steps: int = Field(20, ge=1, le=MOST_EVALUATIONS)
    """In `pso-sa`, the length of each annealing run."""


class GeneticTuning(Settings):
    """Genetic algorithm."""

    crossover: float = Field(0.9, ge=0, le=1)
    """The share of children that have two parents."""
    mutations: float = Field(1.0, ge=0)
    """The expected number of variables mutated in a child."""


class FireflyTuning(Settings):
    """Firefly algorithm (Yang, 2009)."""

    alpha: float = Field(0.3, ge=0)
    """The first size of the random step, as a share of each variable's range."""
    beta: float = Field(1.0, ge=0)
    """Attractiveness at no distance."""
    gamma: float = Field(1.0, ge=0)
    """How fast attractiveness fades with distance."""


class SearchSettings(Settings):
    """What every search method takes."""

    evaluations: int | None = Field(None, ge=1)
    """Plans that one run may evaluate: up to ten million, or any number with a `time_limit_s`.
    By default as its study's page says."""
    time_limit_s: float | None = Field(None, gt=0)
    """Ends a run early. Such a run says so, and may differ from one machine to the next.
    By default as its study's page says."""
    population: int = Field(50, ge=4, le=10_000)
    """Plans evaluated together."""
    pso: SwarmTuning = SwarmTuning()
    sa: AnnealingTuning = AnnealingTuning()
    ga: GeneticTuning = GeneticTuning()
    firefly: FireflyTuning = FireflyTuning()

    @model_validator(mode="after")
    def _comes_to_an_end(self) -> "SearchSettings":
        if (self.evaluations or 0) > MOST_EVALUATIONS and self.time_limit_s is None:
            raise ValueError(
                f"evaluations may be at most {MOST_EVALUATIONS:,}, unless time_limit_s is set"
            )
        return self
