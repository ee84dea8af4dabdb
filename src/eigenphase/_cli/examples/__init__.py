"""The studies that come with the package. The first line of each says what it is."""

from importlib import resources


def examples() -> dict[str, str]:
    """The text of each example, by name."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    studies = (file for file in files if file.name.endswith(".toml"))
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in studies}
