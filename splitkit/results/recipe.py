"""What it takes to repeat a stored study."""

import attrs


@attrs.frozen(kw_only=True)
class Recipe:
    configs: tuple[str, ...]
    """For each result, a config that gives its digits with no pilot."""
    files: dict[str, str]
    """The text of the files that the configs need, by their names there."""
    gaps: tuple[str, ...]
    """What the configs and the files cannot hold, as sentences."""
    versions: dict[str, str]
