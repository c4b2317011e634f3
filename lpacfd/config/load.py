"""Reads a YAML config into the schema's structs. Every error names its file and line.

The walk is over YAML's nodes and is led by the schema's types, so `site: no` stays the text
"no", and `${VAR}` can stand in any value without being able to add keys.
"""

import difflib
import os
import re
import sys
import types
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn, get_args, get_origin

import msgspec
import yaml
from msgspec import Struct
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from lpacfd.config.schema import Config
from lpacfd.config.values import ConfigPath, Secret
from lpacfd.errors import InputError
from lpacfd.formats.text import decode_text
from lpacfd.units import Duration

MAX_CONFIG_BYTES = 4 * 1024 * 1024
_MAX_NODES = 500_000  # aliases can make a small file stand for a huge one

_VARIABLE = re.compile(r"\$\$\{|\$\{(\w+)(?::-([^}]*))?\}")
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}(_\d{3})+")
# A config copied from a web page may have no-break spaces before and after its keys.
_PASTED_SPACES = re.compile(r"^[ \xa0-]*(?:\w+:[ \xa0]*)?", re.MULTILINE)
# PyYAML quotes what it found, which may be a part of a secret. Its own tokens are in <>.
_QUOTED_TEXT = re.compile(r""" (?:'(?!<)[^' ]*\w[^' ]*'|"[^" ]*\w[^" ]*")""")
_CUT_AT_COMMA = "inside { }, a comma ends a value; put quotes round one that has a comma"
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WANTED = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def load_config(path: str | os.PathLike[str] | None, *, may_be_empty: bool = True) -> Config:
    """No path gives the defaults, and `-` reads standard input."""
    if path is None:
        return Config()
    name = os.fspath(path)
    try:
        if name == "-":
            data = sys.stdin.buffer.read(MAX_CONFIG_BYTES + 1)
        else:
            with open(name, "rb") as file:
                data = file.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise InputError(f"a config may have at most {MAX_CONFIG_BYTES:,} bytes")
        text = decode_text(data)
    except OSError as error:
        raise InputError(f"{name}: cannot read the config: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return parse_config(text, name, may_be_empty=may_be_empty)


def parse_config(text: str, name: str = "config", *, may_be_empty: bool = True) -> Config:
    """`name` is the file's path; relative paths in the text start from its folder."""
    text = _PASTED_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if root is None or _is_null(root):
            if may_be_empty:
                return Config()
            raise InputError(f"{name}: is empty; if you do want every default, write {{}} in it")
        config: Config = _Reader(name).read(root, Config, "the config")
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain_syntax(error, text, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}:{line}: a control character; is this a text file?") from None
    except RecursionError:
        raise InputError(f"{name}: nested too deeply") from None
    return config


def config_from_mapping(mapping: Mapping[str, Any]) -> Config:
    try:
        return parse_config(yaml.safe_dump(dict(mapping), sort_keys=False))
    except yaml.representer.RepresenterError:
        raise InputError("config: only dicts, lists, text and numbers may stand in it") from None


def _explain_syntax(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    # The line itself is left out, since it may hold a secret.
    mark = error.problem_mark
    assert mark is not None
    hint = ""
    if text[mark.index : mark.index + 1] == "\t":
        hint = "; YAML is indented with spaces, not tabs"
    elif "alias" in f"{error.context} {error.problem}":
        return (
            f"{name}:{mark.line + 1}: not valid YAML: put quotes round a value that starts with *"
        )
    elif "flow" in (error.context or "") and "${" in text:
        hint = "; inside [ ] or { }, put quotes round ${VAR}"
    problem = _QUOTED_TEXT.sub("", error.problem or "")
    return f"{name}:{mark.line + 1}: not valid YAML: {problem}{hint}"


def _is_null(node: Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


def _has_no_colon(name: Node, value: Node) -> bool:
    mark = name.end_mark
    between = (mark.buffer or "")[mark.index : value.start_mark.index]
    return _is_null(value) and value.start_mark.index >= mark.index and ":" not in between


def _is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Struct)


def _options(kind: Any) -> list[Any]:
    """The members of a union, less None; or the one type."""
    union = get_origin(kind) in (typing.Union, types.UnionType)
    return [option for option in get_args(kind) if option is not type(None)] if union else [kind]


def _nearest(word: str, known: Iterable[str]) -> str:
    known = sorted(known)
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def _explain_unknown(name: Node, within: str, known: list[str]) -> str:
    """A secret looks like a key in `{password: ab,secret: x}` and `{password:secret}`."""
    mark = name.start_mark
    if (mark.buffer or "")[: mark.index].endswith(","):
        return f"unknown key in column {mark.column + 1} in {within}; {_CUT_AT_COMMA}"
    word = re.split(r"[:= ]", name.value)[0]
    if word in known:
        return f"write `{word}: value`, with a space after the colon"
    shown = word if word == name.value else f"{word}…"
    return f"unknown key {shown!r} in {within}; {_nearest(name.value, known)}"


class _Reader:
    def __init__(self, name: str) -> None:
        self._name = name
        self._folder = Path(name).absolute().parent
        self._nodes = 0

    def _fail(self, node: Node, message: str) -> NoReturn:
        raise InputError(f"{self._name}:{node.start_mark.line + 1}: {message}") from None

    def read(self, node: Node, kind: Any, key: str) -> Any:
        self._nodes += 1
        if self._nodes > _MAX_NODES:
            self._fail(node, f"the config has more than {_MAX_NODES:,} values")
        options = _options(kind)
        if _is_null(node):
            if type(None) in get_args(kind) or kind is Any:
                return None
            self._fail(node, f"{key}: has no value")
        structs = [option for option in options if _is_struct(option)]
        if structs and (isinstance(node, MappingNode) or structs == options):
            return self._struct(node, structs, key)
        options = [option for option in options if option not in structs]
        for option in options:
            if get_origin(option) in (tuple, list, frozenset):
                return self._sequence(node, option, key)
            if get_origin(option) in (dict, Mapping):
                entries = self._entries(node, key).items()
                return {name: self.read(v, get_args(option)[1], name) for name, (_, v) in entries}
        if not isinstance(node, ScalarNode):
            self._fail(node, f"{key}: takes a single value, not a list or keys")
        complaints = []
        for option in options:
            try:
                return self._scalar(self._expand(node, key), option)
            except InputError:
                raise
            except ValueError as error:
                complaints.append(str(error))
        self._fail(node, f"{key}: {complaints[-1]}")

    def _entries(self, node: Node, key: str) -> dict[str, tuple[Node, Node]]:
        if not isinstance(node, MappingNode):
            self._fail(node, f"{key}: takes `key: value` entries")
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for name, value in node.value:
            self._nodes += 1
            if not isinstance(name, ScalarNode) or self._nodes > _MAX_NODES:
                self._fail(name, f"{key}: its keys must be plain words, and not too many")
            # The rest of a value that was cut at a comma looks like a key, and may be a secret.
            if node.flow_style and own and _has_no_colon(name, value):
                self._fail(name, f"{key}: has a key without a value; {_CUT_AT_COMMA}")
            if name.tag == "tag:yaml.org,2002:merge":
                for base in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self._entries(base, key) | merged
            elif name.value in own:
                first = own[name.value][0].start_mark.line + 1
                self._fail(name, f"{name.value!r} is given twice; it is also on line {first}")
            else:
                own[name.value] = (name, value)
        return merged | own

    def _sequence(self, node: Node, kind: Any, key: str) -> Any:
        # One value may stand for a list of one.
        items = node.value if isinstance(node, SequenceNode) else [node]
        kinds = get_args(kind)
        if get_origin(kind) is not tuple or kinds[-1] is Ellipsis:
            kinds = kinds[:1] * len(items)
        elif len(items) != len(kinds):
            self._fail(node, f"{key}: takes a list of {len(kinds)} values")
        return get_origin(kind)(self.read(*pair, key) for pair in zip(items, kinds, strict=True))

    def _struct(self, node: Node, choices: list[type[Struct]], key: str) -> Struct:
        entries = self._entries(node, key)
        struct = self._choose(node, entries, choices, key)
        fields = {field.encode_name: field for field in msgspec.structs.fields(struct)}
        files = {f"{name}_file": name for name, f in fields.items() if _options(f.type) == [Secret]}
        values = {}
        for name, (place, value) in entries.items():
            if name in files:
                if files[name] in entries:
                    self._fail(place, f"give {files[name]} or {name}, not both")
                values[fields[files[name]].name] = self._secret_file(value, name)
            elif name not in fields:
                self._fail(place, _explain_unknown(place, key, [*fields, *files]))
            elif not _is_null(value) or _options(fields[name].type) == [Secret]:
                # An empty secret is an error, since taking it as absent would switch access off.
                kind = Secret if _is_null(value) else fields[name].type
                values[fields[name].name] = self.read(value, kind, name)
        for name, field in fields.items():
            if field.required and field.name not in values:
                self._fail(node, f"{key}: the key {name!r} is missing")
        try:
            return struct(**values)
        except ValueError as error:
            blamed = re.split(r"[: ]", str(error))[0]
            self._fail(entries[blamed][0] if blamed in entries else node, str(error))

    def _choose(
        self,
        node: Node,
        entries: dict[str, tuple[Node, Node]],
        choices: list[type[Struct]],
        key: str,
    ) -> type[Struct]:
        """Takes the tag out of `entries`, and gives the struct that it names."""
        tag_key = choices[0].__struct_config__.tag_field
        if tag_key is None:
            return choices[0]
        by_tag = {str(choice.__struct_config__.tag): choice for choice in choices}
        if tag_key not in entries:
            self._fail(node, f"{key}: each entry needs a {tag_key!r}: {', '.join(by_tag)}")
        place, value = entries.pop(tag_key)
        tag = self.read(value, str, tag_key)
        if tag.lower() not in by_tag:
            self._fail(place, f"unknown {tag_key} {tag!r} in {key}; {_nearest(tag, by_tag)}")
        return by_tag[tag.lower()]

    def _secret_file(self, node: Node, key: str) -> Secret:
        path = self.read(node, ConfigPath, key)
        try:
            with open(path, "rb") as file:
                text = decode_text(file.read(MAX_CONFIG_BYTES)).strip()
        except OSError as error:
            self._fail(node, f"{key}: cannot read {path}: {error.strerror}")
        except ValueError:
            self._fail(node, f"{key}: {path} is not a text file")
        if not text:
            self._fail(node, f"{key}: {path} is empty")
        return Secret(text)

    def _expand(self, node: ScalarNode, key: str) -> str:
        def value_of(match: re.Match[str]) -> str:
            name, default = match.groups()
            if name is None:
                return "${"
            value = os.environ.get(name) if default is None else os.environ.get(name) or default
            if value is None:
                self._fail(node, f"{key}: the environment variable {name} is not set")
            return value

        return _VARIABLE.sub(value_of, node.value)

    def _scalar(self, text: str, kind: Any) -> Any:
        if kind is Secret:
            if not text:
                raise ValueError("is empty")
            return Secret(text)
        if kind is ConfigPath:
            return ConfigPath(self._folder / os.path.expanduser(text))
        if kind is Duration:
            return Duration.parse(text)
        if kind is Any:
            for guess in (int, float, bool):
                try:
                    return self._scalar(text, guess)
                except ValueError:
                    continue
            return text
        if get_origin(kind) is Literal:
            choices = {str(choice).lower(): choice for choice in get_args(kind)}
            if text.lower() not in choices:
                raise ValueError(f"{text!r} is not one of {', '.join(choices)}")
            return choices[text.lower()]
        return _plain_value(text, kind)


def _plain_value(text: str, kind: Any) -> Any:
    base = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    value: Any = text
    try:
        if base is bool:
            value = _BOOLEANS[text.lower()]
        elif base in (int, float):
            value = _number(text)
            value = int(value) if base is int and value == int(value) else value
        value = msgspec.convert(value, base)
    except (KeyError, ValueError, OverflowError, msgspec.ValidationError):
        raise ValueError(f"{text!r} is not {_WANTED.get(base, 'valid here')}") from None
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        bound = re.sub(r"Expected `\w+`", "must be", str(error))
        raise ValueError(f"{bound}, not {text!r}") from None


def _number(text: str) -> int | float:
    if "_" in text and not _GROUPED_DIGITS.fullmatch(text):
        raise ValueError(text)
    try:
        return int(text)
    except ValueError:
        return float(text.lower().replace(".inf", "inf"))
