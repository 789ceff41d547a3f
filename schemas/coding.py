"""The keys that pick or group rows by their codes. They mean the same wherever they are used."""

from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, TypeAdapter, field_validator, model_validator

from persontime.schemas.reading import Reading
from persontime.schemas.values import Codes, Name, Names, Section

_CODES: TypeAdapter[Codes] = TypeAdapter(Codes)
_COLUMN: TypeAdapter[Name] = TypeAdapter(Name)
_COLUMNS: TypeAdapter[Names] = TypeAdapter(Annotated[Names, Field(min_length=1)])


class Matching(Section):
    match: Literal["exact", "prefix"] = "exact"
    """`exact`, or `prefix` for a code to take every value that starts with it."""
    case_sensitive: bool = False
    """Whether letter case tells codes apart, as in Read codes."""


class CodeFile(Reading):
    code: Name
    """The column of codes. A cell may list several, with commas."""

    _codes: Codes = PrivateAttr(default_factory=list)

    def holding(self, codes: Codes) -> Self:
        """The same, once the file has been read."""
        read = self.model_copy()
        read._codes = codes
        return read

    @model_validator(mode="after")
    def _is_no_delta(self) -> Self:
        require_whole_files(self)
        return self


def require_whole_files(reading: Reading) -> None:
    if reading.files == "deltas":
        raise ValueError('a list of codes takes no deltas. Use files = "snapshots"')


class Coded(Matching):
    status: Name | Names | None = None
    """The column that holds the codes, or several, of which any may match."""
    codes: Codes | CodeFile | None = None
    """The values of `status` that count, or a file of them. `C18-C20` is a range, `*` stands for
    any characters and `?` for one."""

    @property
    def status_columns(self) -> list[str]:
        if isinstance(self.status, str):
            return [self.status]
        return self.status or []

    @property
    def listed_codes(self) -> Codes:
        """A file's codes are listed in the plan's `Counting`, and not before."""
        if isinstance(self.codes, CodeFile):
            assert self.codes._codes
            return self.codes._codes
        return self.codes or []

    # The form is chosen here, or else a fault would be reported once for each form.
    @field_validator("status", mode="before")
    @classmethod
    def _one_column_or_several(cls, status: object) -> object:
        if isinstance(status, list | tuple):
            return _COLUMNS.validate_python(status)
        return None if status is None else _COLUMN.validate_python(status)

    @field_validator("codes", mode="before")
    @classmethod
    def _list_or_file(cls, codes: object) -> object:
        if isinstance(codes, dict | CodeFile):
            return CodeFile.model_validate(codes)
        return None if codes is None else _CODES.validate_python(codes)

    @model_validator(mode="after")
    def _status_has_codes(self) -> Self:
        if (self.status is None) != (self.codes is None):
            raise ValueError("status and codes go together")
        if self.status is None and (self.match != "exact" or self.case_sensitive):
            raise ValueError("match and case_sensitive need status and codes")
        return self
