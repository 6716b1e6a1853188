"""What this package's glue knows of a delay system."""

from dataclasses import dataclass

from ..evaluation.conditioning import Conditioned
from ..model.realization import Realization


@dataclass(frozen=True, eq=False)
class Labelled:
    """A proper realization in the states as they were typed, its conditioned form, and its names."""

    expression: Realization
    conditioned: Conditioned
    name: str
    input_labels: list[str]
    output_labels: list[str]

    @property
    def model(self) -> Realization:
        """The realization for analysis."""
        return self.conditioned.model
