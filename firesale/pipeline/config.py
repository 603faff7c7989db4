"""The keys of config.yaml, and what each may hold."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, PrivateAttr, create_model, model_validator

from firesale.kinds import KINDS, Kind, resolve
from firesale.model.declarations import Headers
from firesale.model.validation import PositiveCount, Strict
from firesale.onsets.question import Question
from firesale.storage.layout import DEFAULT_RESULTS
from firesale.sweeps.schema import Axes, Layer, Sweep, grid_size, short_ranges

# Each holds named results, and is the name of their folder.
SECTIONS = tuple(kind.section for kind in KINDS.values() if kind.section not in ("", "accounts"))

_MAY_BE_EMPTY = BeforeValidator(lambda section: {} if section in (None, []) else section)


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_-]|\.(?=[A-Za-z0-9])){0,79}", name):
        raise ValueError(
            "a name becomes part of file names: use up to 80 letters, digits, '_', '-' and single "
            "inner dots, starting with a letter or digit"
        )
    return name


def _folder(path: Any) -> str:
    if isinstance(path, dict | list | None) or not str(path).strip():
        raise ValueError(f"should name a folder, not {path!r}")
    if re.search(r"[{}<>]", str(path)):
        raise ValueError("Snakemake reads { } and < > in a path as its own; choose another name")
    folder = Path(str(path).strip()).expanduser()
    if folder.is_file():
        raise ValueError(f"{path} is a file, not a folder")
    return folder.as_posix()


Name = Annotated[str, AfterValidator(_safe_name)]


class Frontier(Question):
    along: Axes
    parameters: Layer = {}

    @model_validator(mode="after")
    def _runs_along_numbers(self) -> Self:
        if "anticipated" in self.along:
            raise ValueError("along: anticipated is not a number; give each value its own frontier")
        return self


class OfOneSystem(Strict):
    scenario: str | None = None  # whose parameters it takes, beneath `parameters`
    parameters: Layer = {}

    def options(self) -> dict[str, Any]:
        """All its other keys."""
        return {key: value for key, value in self if key not in OfOneSystem.model_fields}


class Calibration(Strict):
    history: Any
    bank_columns: Headers = None
    as_given: bool = False


class _Config(Strict):
    """But for the sections that ask a question of one system."""

    parameters: Layer = {}
    scenarios: Annotated[dict[Name, Layer], _MAY_BE_EMPTY] = {}
    sweeps: Annotated[dict[Name, Sweep], _MAY_BE_EMPTY] = {}
    frontiers: Annotated[dict[Name, Frontier], _MAY_BE_EMPTY] = {}
    calibrations: Annotated[dict[Name, Calibration], _MAY_BE_EMPTY] = {}
    results_dir: Annotated[str, BeforeValidator(_folder)] = DEFAULT_RESULTS
    paper_figures: bool = False
    batch_size: PositiveCount | None = None
    max_runs: PositiveCount = 50_000
    _inputs: list[Path] = PrivateAttr(default_factory=list)

    @property
    def inputs(self) -> list[Path]:
        """The config's own files, and the tables that they name. It is no key."""
        return self._inputs

    @model_validator(mode="after")
    def _names_differ_in_more_than_case(self) -> Self:
        for section in SECTIONS:
            names = [name.lower() for name in getattr(self, section)]
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"{section}.{twice}: two names differ only in case")
        return self

    @model_validator(mode="after")
    def _is_within_max_runs(self) -> Self:
        """Count before anything is expanded, so that a slip in a step is refused at once."""
        sizes = {f"sweeps.{name}": sweep.size for name, sweep in self.sweeps.items()}
        for name, frontier in self.frontiers.items():
            sizes[f"frontiers.{name}"] = grid_size(frontier.along)
        self.check_size(sizes | {"scenarios": len(self.scenarios)})
        return self

    def check_size(self, sizes: dict[str, int]) -> None:
        if (total := sum(sizes.values())) > self.max_runs:
            raise ValueError(
                f"{max(sizes, key=sizes.__getitem__)}: the config has {total} points in all, past "
                f"the limit max_runs={self.max_runs}; use fewer points or raise that limit"
            )


def _section_of(kind: Kind) -> Any:
    """The question's module is imported only for a config that asks it."""

    @functools.cache
    def model() -> Any:
        return create_model(kind.name, __base__=(resolve(kind.question), OfOneSystem))

    entry = BeforeValidator(
        lambda given: model().model_validate({} if given in (None, []) else given)
    )
    return Annotated[dict[Name, Annotated[Any, entry]], _MAY_BE_EMPTY], {}


if TYPE_CHECKING:
    Config = _Config
else:
    _ASKED = {kind.section: _section_of(kind) for kind in KINDS.values() if kind.question}
    Config = create_model("Config", __base__=_Config, **_ASKED)


def warnings_about(config: Config) -> Iterator[str]:
    """What is valid, but may not be what was meant."""
    grids = {f"sweeps.{name}.axes": sweep.axes for name, sweep in config.sweeps.items()}
    grids |= {
        f"frontiers.{name}.along": frontier.along for name, frontier in config.frontiers.items()
    }
    for where, axes in grids.items():
        yield from (f"{where}.{line}" for line in short_ranges(axes or {}))
    for sweep in config.sweeps.values():
        yield from sweep.points.warnings if sweep.points else ()
