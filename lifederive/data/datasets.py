"""The data sets that ship with the package. sets/CREDITS.md names their sources."""

from pathlib import Path

from lifederive.core import arguments
from lifederive.data.life_data import LifeData
from lifederive.data.reading import read_data


def bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "sets").glob("*.csv"))}


def dataset(name: str) -> LifeData:
    """A bundled data set, such as "shock_acceleration"."""
    files = bundled_files()
    return read_data(files[arguments.choice("the data set", name, files)])
