"""Setting up a command's own process for speed. The Python API leaves its caller's alone."""

import gc
import os
import sys

# Polars hands freed memory back within a second, so each batch would fault it in again, page by
# page. These keep it for ten, in one pool for all threads and all sizes.
_ALLOCATOR = "dirty_decay_ms:10000,narenas:1,oversize_threshold:0"
_USUAL_THRESHOLDS = gc.get_threshold()


def tune_process() -> None:
    """Call it before Polars is imported, which is when Polars reads its settings."""
    os.environ.setdefault("_RJEM_MALLOC_CONF", _ALLOCATOR)
    # Imports make many objects and free few, so looking for garbage after every 700 finds none.
    gc.set_threshold(1_000_000)


def collect_garbage_as_usual() -> None:
    """For a process that runs for months, in which older garbage would pile up."""
    gc.set_threshold(*_USUAL_THRESHOLDS)


def leave_study_keys_undescribed() -> None:
    """Pydantic parses each section's source to find its keys' docstrings. No command shows them.

    It affects the sections that are imported afterwards.
    """
    from persontime.schemas.values import Section

    Section.model_config["use_attribute_docstrings"] = False


def import_pandera_for_polars() -> None:
    """Pandera imports pandas and Hypothesis wherever they are installed. We use it with neither."""
    import polars  # which must still see that pandas is there

    hidden = _Hidden("pandas", "hypothesis")
    sys.meta_path.insert(0, hidden)
    try:
        from persontime.schemas.contracts import broken_checks, source_contract

        # It looks for them again at its first check, and then remembers.
        broken_checks(source_contract({}, {"any": polars.lit(False)}), polars.DataFrame())
    finally:
        sys.meta_path.remove(hidden)


class _Hidden:
    """Makes packages look as if they were not installed."""

    def __init__(self, *packages: str) -> None:
        self._packages = packages

    def find_spec(self, name: str, *_: object) -> None:
        if name in self._packages:
            raise ModuleNotFoundError(f"No module named '{name}'", name=name)
