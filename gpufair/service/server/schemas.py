"""The JSON documents that the routes take and give. They check what comes in, and make the OpenAPI schema."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

import orjson
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError

from gpufair.errors import InputError, one_of, quoted
from gpufair.options import Kind, with_fields
from gpufair.reading.keywords import FileKeywords, GraphKeywords
from gpufair.service.wire import REQUEST_OPTIONS, JsonObject

ID_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$"
# The texts that p may be: the name of a rule, or a range.
_NAMED_P = r"^(weighted-cascade|column|trivalency(:[0-9]{1,9})?|[0-9.e+-]{1,30}\.\.[0-9.e+-]{1,30})$"
Label = int | float | str
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[int, Field(ge=1)]
Name = Annotated[str, Field(max_length=200)]
Word64 = Annotated[int, Field(ge=0, lt=2**64)]
# How a request writes each kind of option. `Options` spells out p and the hops itself.
_TYPES: dict[Kind, object] = {
    "name": Name,
    "settings": JsonObject | None,
    "number": Annotated[float, Field(ge=0)] | None,
    "switch": bool | None,
    "amount": Positive | Name | None,
    "column": Name | dict[str, float] | None,
    "amount column": Name | dict[str, Positive | Name] | None,
    "nodes": list[Label] | None,
    "groups": Label | list[Label] | None,
    "shares": dict[str, Annotated[float, Field(gt=0)]] | None,
}


class Request(BaseModel):
    """The base of every document that comes in. It refuses unknown fields, and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, protected_namespaces=())


@with_fields(
    {
        option.name: (_TYPES[option.kind], Field(option.default, le=option.most, description=option.summary))
        for option in REQUEST_OPTIONS
        if option.kind in _TYPES
    }
)
class Options(Request):
    """The options of an evaluation, which are those of `gpufair.Evaluator`."""

    p: (
        Share | Annotated[str, Field(pattern=_NAMED_P)] | Annotated[list[Share], Field(max_length=2)] | None
    ) = Field(None, description="A range is LOW..HIGH, or in JSON also a pair.")
    hops: Positive | Literal["full"] | None = Field(
        2, description="null or full runs each cascade to its end."
    )
    samples: Positive | Literal["exact"] = 10
    seed: Word64 | None = Field(None, description="Without one, the server draws one and reports it.")
    call: int = Field(
        0, ge=0, lt=2**53, description="Which call of an Evaluator with this seed to answer as."
    )
    best_by_p: list[float] | None = None
    errors: bool = Field(False, description="Whether to add standard errors.")


class Evaluation(Options):
    """Seed sets to score, with the options of `gpufair.Evaluator`. A column is a name, or a value for each label."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"seed_sets": [[0, 33], [1, 2]], "p": 0.05, "seed": 0}]}
    )
    seed_sets: SkipValidation[list[list[Label]]]


class UploadOptions(Request, GraphKeywords):
    """The options of any upload: the network's id, and keywords of `gpufair.load`."""

    id: str = Field(pattern=ID_PATTERN)


Time = Annotated[float, Field(ge=-1e18, le=1e18)]  # The difference of any two fits 64 bits.


class JsonUpload(UploadOptions):
    """A network as lists of labels."""

    edges: list[Annotated[list[Label], Field(min_length=2, max_length=2)]] = Field(fail_fast=True)
    nodes: list[Label] = Field([], fail_fast=True, description="Needed only for those that have no edge.")
    probabilities: Annotated[list[Share], Field(fail_fast=True)] | None = Field(
        None, description="One for each edge."
    )
    times: Annotated[list[Time], Field(fail_fast=True)] | None = Field(
        None, description="One for each edge, which is then a contact at that time."
    )
    start: Time | Literal["any"] | None = None
    duration: Annotated[float, Field(gt=0, le=1e18)] | None = None
    groups: dict[str, Label | list[Label]] | None = Field(
        None, description="Each node's group, or with overlap its groups. Without any, Leiden finds groups."
    )
    attributes: dict[str, dict[str, Label | list[Label]]] | None = Field(
        None, description="In place of groups: several attributes by name, each in the form of groups."
    )
    asked: list[Label] | None = Field(None, description="Those who answered, if it is a partial survey.")
    within: dict[str, Label] | None = Field(
        None, description="With asked: each node's site, which no tie leaves."
    )
    contacts: dict[str, float] | None = Field(
        None, description="With asked: how many people each respondent talks to in all."
    )
    room: Annotated[int, Field(ge=0, le=10**9)] | None = Field(
        None, description="With asked: how many names the form had room for, or 0 if the lists are whole."
    )
    columns: dict[str, dict[str, float | Name]] = Field(
        {},
        description="Numbers for the nodes, such as their attendance: each column's name, then each label.",
    )


class FileUpload(UploadOptions, FileKeywords):
    """A network as the files of a form, with the keywords that say how to read them."""

    graph: bytes = Field(
        description="A file in any format that gpufair reads.", json_schema_extra={"format": "binary"}
    )
    groups: bytes = Field(b"", json_schema_extra={"format": "binary"})


class Answer(BaseModel):
    """The scores of each seed set, in the order given, and the seed that was used."""

    spread: list[float]
    fairness: list[float]
    reach: list[list[float]]
    groups: list[str]
    seed: int
    spread_error: list[float] | None = None
    fairness_error: list[float] | None = None


class Brief(BaseModel):
    """A network's id and size."""

    id: str
    nodes: int
    edges: int


class Networks(BaseModel):
    """The networks that the server holds."""

    networks: list[Brief]


class Description(Brief):
    """A network, its groups, and how it was read."""

    directed: bool
    groups: dict[str, int]
    attributes: dict[str, list[str]]
    notes: list[str]
    warnings: list[str]
    reading: JsonObject | None = Field(None, description="Of a table: the role of each column, and examples.")
    sha256: str


class Nodes(BaseModel):
    """A network's nodes, and the groups of each."""

    nodes: list[int | str] = Field(
        description="The labels. A node's position is its index in the binary form."
    )
    groups: list[str]
    node_groups: list[int] | list[list[int]] = Field(
        description="Each node's position in groups; a list of them if nodes are in several groups."
    )


class Instance(BaseModel):
    """A fixed problem of the benchmark."""

    version: int = Field(description="Of its best known front.")
    hypervolume: float = Field(description="Of that front.")
    options: JsonObject = Field(
        description="Such as p and hops; and k, a budget or both, which limit a seed set."
    )
    nodes: list[int | str] = Field(description="The labels.")
    costs: list[float] | None = Field(description="Under a budget, what each of these nodes costs.")


class Edges(BaseModel):
    """The two ends of each edge, as node indices."""

    sources: list[int]
    targets: list[int]


class Health(BaseModel):
    """The server's version, and where it scores."""

    status: str
    version: str
    device: str
    backend: str


class Fault(BaseModel):
    """Why a request was refused."""

    detail: str


Document = TypeVar("Document", bound=Request)


def from_json(content: bytes | str, what: str = "The body") -> object:
    """Parse JSON, which may begin with a byte-order mark. `what` names it in a refusal."""
    try:
        return orjson.loads(content.removeprefix(b"\xef\xbb\xbf") if isinstance(content, bytes) else content)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{what} is not valid JSON: {error}.") from None


def checked(
    kind: type[Document], given: object, strict: bool, defaults: Mapping[str, object] = {}
) -> Document:
    """Check `given` as a document of this `kind`, and put the first fault in words.

    JSON is checked `strict`ly. The values of a query or a form are all text, and are converted. `defaults` stand for
    fields that are not given.
    """
    if not isinstance(given, dict):
        raise InputError("The body must be a JSON object.")
    try:
        return kind.model_validate({**defaults, **given}, strict=strict)
    except ValidationError as error:
        faults = error.errors()
    for key in given:
        one_of("field", key, kind.model_fields)
    first = faults[0]
    name, *inside = first["loc"] or ("The body",)
    place = str(name) + "".join(f"[{part}]" for part in inside if isinstance(part, int))
    if first["type"] == "missing":
        raise InputError(f"{place} is missing.")
    causes = dict.fromkeys(fault["msg"] for fault in faults[:3] if fault["loc"][:1] == (name,))
    raise InputError(f"{place} is {quoted(first['input'])}. {'; or: '.join(causes)}.")
