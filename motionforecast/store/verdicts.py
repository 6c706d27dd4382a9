"""verdicts.json: the rules by which an experiment's comparisons are judged."""

from dataclasses import asdict, dataclass

from motionforecast._support.files import read_json, write_json
from motionforecast.store.runs import Experiment

FORMAT_VERSION = 1
FILE_NAME = "verdicts.json"


@dataclass(frozen=True)
class Rules:
    """How to judge a difference.

    Attributes:
        margin: A difference of less than this percentage of the reference does not matter.
        looks: How often a variant's comparison was judged, each time with more seeds because it was open. One that is
            not listed was judged once. None if the number of seeds did not depend on the results.
    """

    margin: float = 5.0
    looks: dict[str, int] | None = None

    def strictness(self, variant: str) -> int:
        """Look j may spend 1 / (j (j + 1)) of the chance of a false verdict. Over all looks that sums to 1."""
        if self.looks is None:
            return 1
        look = self.looks.get(variant, 1)
        return look * (look + 1)


def default_margin(budget: str) -> float:
    return 3.0 if budget in ("cpu", "paper") else Rules.margin


def read_rules(experiment: Experiment) -> Rules:
    if not (path := experiment.folder / FILE_NAME).is_file():
        return Rules(default_margin(experiment.info.budget))
    stored = read_json(path, FORMAT_VERSION)
    return Rules(stored["margin"], stored["looks"])


def write_rules(rules: Rules, experiment: Experiment) -> None:
    write_json(experiment.folder / FILE_NAME, {"format_version": FORMAT_VERSION, **asdict(rules)})
