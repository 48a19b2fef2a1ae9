"""A study from end to end: its nights, its runs and its files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile

from gridpact.errors import InputError
from gridpact.files.output import csv_text, protect_inputs, write_file
from gridpact.model.impact import PriceImpact, nights, range_warning
from gridpact.protocol.names import CONTRACT_VERSION
from gridpact.protocol.versions import find_spec
from gridpact.simulation.baselines import pooled
from gridpact.simulation.pool import Pool
from gridpact.studies import convergence, detection, gains, lying, privacy
from gridpact.studies.findings import Findings
from gridpact.studies.trial import PAPER_VERSION, Trial

MAX_NIGHTS = 366

_STUDIES = {
    "convergence": (convergence.study, convergence.MOST_VEHICLES),
    "attacks": (gains.study, gains.MOST_VEHICLES),
    "detection": (detection.study, detection.MOST_VEHICLES),
    "lying": (lying.study, lying.MOST_VEHICLES),
    "privacy": (privacy.study, privacy.MOST_VEHICLES),
}


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    nights: Sequence[PriceImpact]
    seed: int
    version: int | None = None

    def __post_init__(self) -> None:
        if self.version is not None:
            find_spec("sealed" if self.name == "privacy" else "consensus", self.version)

    @property
    def dates(self) -> list[str]:
        return [night.horizon.starts[0].date().isoformat() for night in self.nights]

    @property
    def title(self) -> str:
        dates = self.dates
        span = f"{len(dates)} nights, {dates[0]} to {dates[-1]}" if dates[1:] else dates[0]
        version = f", contract version {self.version}" if self.version else ""
        return f"{self.name.capitalize()}: {span}, seed {self.seed}{version}"

    def range_warning(self) -> str | None:
        """Checked at the optimum of the study's largest pact."""
        for night in self.nights:
            fleets = Trial(night, self.seed, (_STUDIES[self.name][1],)).fleets
            if warning := range_warning(night, pooled(night, fleets)):
                return warning
        return None

    def run(self, pool: Pool) -> Findings:
        usual = CONTRACT_VERSION if self.name in ("lying", "privacy") else PAPER_VERSION
        return _STUDIES[self.name][0](self.nights, self.seed, self.version or usual, pool)

    def check_folder(self, folder: Path, inputs: Sequence[Path]) -> None:
        """Refuse before the work, not after it."""
        protect_inputs(folder / f"{self.name}.csv", inputs)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write ({error.strerror}). Choose another --out."
            ) from None

    def write(self, folder: Path, findings: Findings) -> list[Path]:
        rows = findings.rows
        pictures = {f"{self.name}{end}.png": png for end, png in findings.plots.items()}
        summary = [f"# {self.title}", *(table.markdown() for table in findings.tables)]
        summary += [f"![{name.removesuffix('.png')}]({name})" for name in pictures]
        files: dict[str, str | bytes] = {
            f"{self.name}.csv": csv_text(list(rows[0]), (list(row.values()) for row in rows)),
            f"{self.name}.md": "\n\n".join(summary) + "\n",
            **pictures,
        }
        for name, content in files.items():
            write_file(folder / name, content)
        return [folder / name for name in files]


def choose_nights(impact: PriceImpact, most: int | None, source: str) -> list[PriceImpact]:
    found = nights(impact)[:most]
    if not found:
        raise InputError(
            f"{source}: a study needs a whole night, from noon to noon, and the market has "
            f"{impact.horizon}. Add the next day's files."
        )
    if len(found) > MAX_NIGHTS:
        raise InputError(
            f"{source}: has {len(found):,} nights, and a study takes at most {MAX_NIGHTS}. "
            "Give --nights."
        )
    return found
