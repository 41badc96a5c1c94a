"""What a query can fail with, or warn of."""

from collections.abc import Mapping
from typing import Any


class PathforkError(Exception):
    """A query failed, or its answer was cut.

    `code` is the stable name of the failure, such as `malformed_xml`. It is `cut_answer` if the
    answer broke off and nothing said why, and `unreachable` if the service did not answer.
    """

    def __init__(self, code: str, detail: str, xpath_code: str | None = None) -> None:
        super().__init__(code, detail, xpath_code)
        self.code = code
        self.detail = detail
        self.xpath_code = xpath_code

    def __str__(self) -> str:
        return f"{self.detail} [{self.xpath_code or self.code}]"


class PathforkWarning(UserWarning):
    """A hint on the query, or a report of what was mended or left out."""


def from_problem(problem: object) -> PathforkError | None:
    """Gives the error that a problem document describes, if it is one."""
    if not isinstance(problem, Mapping) or not {"code", "detail"} <= problem.keys():
        return None
    fields: Mapping[str, Any] = problem
    return PathforkError(fields["code"], fields["detail"], fields.get("xpath_code"))
