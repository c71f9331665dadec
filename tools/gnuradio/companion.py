"""Definitions of blocks for GNU Radio Companion."""

import ast
import json
import keyword
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from inspect import cleandoc
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from ...blocks import ANY, COMPLEX, Block, InputError, block_names, find_block
from ...blocks.core.atomic import replacing
from ...blocks.core.origin import is_ours
from ...blocks.core.parameters import REQUIRED, Parameter
from ...blocks.core.stream import Port
from ...flowgraphs import load
from ...flowgraphs.define.loader import own_block_files
from .enclosure import RESULT_PORT, Enclosure

# Companion's own parameters, and the words of its templates.
_TAKEN = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "self", "no_quotes", "len"}
_TAKEN |= {"context", "loop", "local", "caller", "capture", "parent", "next", "pageargs", "UNDEFINED", "str"}
_TYPES = {"dtype": "enum", "options": ["float", "complex"], "hide": "part"}
_OWN_TAB = {"category": "fiberflow", "hide": "part"}


def write_definitions(folder: str | os.PathLike[str], flowgraphs: Iterable[str | os.PathLike[str]] = ()) -> list[Path]:
    """Write a .block.yml for every registered block, and for each of these flowgraph files with ports."""
    definitions = [_of_flowgraph(Path(path)) for path in flowgraphs]
    for name in block_names():
        try:
            definitions.append(_of_block(name, find_block(name)))
        except InputError as error:
            warnings.warn(f"it is left out: {error}", stacklevel=2)
    texts: dict[Path, str] = {}
    for definition in definitions:
        path = Path(folder, f"{definition['id']}.block.yml")
        if path in texts:
            raise InputError(f"two blocks or flowgraphs would be named {definition['id']}; rename one")
        texts[path] = _as_yaml(definition)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    for path, text in texts.items():
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="ascii")
    return list(texts)


def _of_block(name: str, kind: type[Block]) -> dict[str, Any]:
    package, _, rest = kind.__module__.partition(".blocks.")
    family = rest.partition(".")[0] if package == "fiberflow" else "other packages"
    return _definition(f"fiberflow_{name}", name, family, name, kind, kind)


def _of_flowgraph(path: Path) -> dict[str, Any]:
    if path.suffix.lower() not in (".toml", ".py"):
        raise InputError(f"{path} is no flowgraph file: its name should end in .toml or .py")
    kind = load(path)
    ports = Enclosure(kind())
    if not (ports.inputs or ports.outputs):
        raise InputError(f"{path} has no port for samples; connect its blocks to an input or an output")
    return _definition(f"fiberflow_graph_{path.stem}", path.stem, "flowgraphs", str(path.resolve()), kind, ports)


def _definition(key: str, name: str, family: str, maker: str, kind: Any, ports: type[Block] | Enclosure) -> Any:
    parameters: Mapping[str, Parameter] = kind.parameters
    ids = {n: f"{n}_" if n in _TAKEN or keyword.iskeyword(n) or n.startswith("gr_") else n for n in parameters}
    ids = {n: word if word.isidentifier() else f"gr_parameter_{place}" for place, (n, word) in enumerate(ids.items())}
    fields = [_field(ids[n], n, parameter, is_read=not ports.inputs) for n, parameter in parameters.items()]
    options = {"name": "'${id}'", "seed": "${gr_seed or None}", "parent": "self"}
    if (files := own_block_files()) and not (issubclass(kind, Block) and is_ours(kind.__module__)):
        options["blocks"] = f"[{', '.join(map(_literal, files))}]"
    own: list[dict[str, Any]] = [{"id": "gr_seed", "label": "Seed", "dtype": "raw", "default": "None", **_OWN_TAB}]
    if ports.inputs:
        for word, label in ("rate_hz", "Input sample rate (Hz)"), ("symbol_rate_hz", "Symbol rate (Hz)"):
            own.append({"id": f"gr_{word}", "label": label, "dtype": "raw", "default": "None", "hide": "part"})
            options[word] = f"${{gr_{word} or None}}"
    elif ports.outputs:
        own.append({"id": "gr_symbols", "label": "End after (symbols)", "default": "None", "hide": "part"})
        options["symbols"] = "${gr_symbols or None}"
    own.append({"id": "gr_steered", "label": "Ports for parameters", "dtype": "bool", "default": "False", **_OWN_TAB})
    sides: dict[str, list[dict[str, Any]]] = {}
    for side, streams in ("inputs", ports.inputs), ("outputs", ports.outputs):
        sides[side] = []
        for place, (port, port_kind) in enumerate(streams.items()):
            chosen = f"gr_{side[:-1]}_{place}"
            if port_kind is ANY:
                own.append({"id": chosen, "label": f"Type of {side[:-1]} {port}", **_TYPES})
            sides[side].append({"label": _plain(port), "dtype": _port_type(port_kind, chosen)})
        options[side] = f"[{', '.join(repr(port['dtype']) for port in sides[side])}]"
    sides["outputs"] = [output | {"optional": True} for output in sides["outputs"]]
    sides["inputs"] += [_message_port(port) for port in ports.message_inputs]
    steered = (n for n in parameters if n not in ports.message_inputs)
    sides["inputs"] += [_message_port(n) | {"hide": "${ not gr_steered }"} for n in steered]
    sides["outputs"] += [_message_port(port) for port in ports.message_outputs]
    if RESULT_PORT not in ports.message_outputs and getattr(kind, "result", None) is not Block.result:
        sides["outputs"].append(_message_port(RESULT_PORT))
    values = ", ".join(f"{_literal(n)}: ${{{ids[n]} or '...'}}" for n in parameters)
    callbacks = [f"self.${{id}}.steer({_literal(n)}, ${{{ids[n]}}})" for n in parameters]
    if ports.inputs:
        callbacks.append(f"self.${{id}}.expect_rates({options['rate_hz']}, {options['symbol_rate_hz']})")
    arguments = ", ".join(f"{word}={value}" for word, value in options.items())
    return {
        "id": re.sub(r"\W", "_", key, flags=re.ASCII),
        "label": _plain(name.replace("_", " ").capitalize()),
        "category": f"[fiberflow]/{family.capitalize()}",
        "flags": ["python"],
        "parameters": fields + own,
        **sides,
        "asserts": [f"${{ {ids[n]} not in (None, '') }}" for n, p in parameters.items() if _needs_text(p)],
        "templates": {
            "imports": "import fiberflow.tools.gnuradio",
            "make": f"fiberflow.tools.gnuradio.make({_literal(maker)}, {{{values}}}, {arguments})",
            "callbacks": callbacks,
        },
        "documentation": "\n".join([cleandoc(kind.__doc__ or ""), "", *map(_explained, parameters.items())]),
        "file_format": 1,
    }


def _needs_text(parameter: Parameter) -> bool:
    return parameter.default is REQUIRED and parameter.annotation is not Any


def _field(key: str, name: str, parameter: Parameter, is_read: bool) -> dict[str, Any]:
    """Companion evaluates every value as Python, so a default is a literal. One that has none is left empty."""
    label = f"{name} ({parameter.unit})" if parameter.unit else name
    field = {"id": key, "label": _plain(label), "dtype": "raw", "default": _default(parameter.default)}
    annotation, choices = parameter.annotation, get_args(parameter.annotation)
    if get_origin(annotation) is Literal and all(isinstance(choice, str) for choice in choices):
        return field | {"dtype": "enum", "options": list(map(repr, choices)), "option_labels": list(choices)}
    if annotation is bool:
        return field | {"dtype": "bool"}
    if annotation in (str, Path, str | Path) and (field["default"] or parameter.default is REQUIRED):
        return field | {"dtype": "string" if annotation is str else "file_open" if is_read else "file_save"}
    return field


def _default(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    try:
        return repr(ast.literal_eval(repr(os.fspath(value) if isinstance(value, Path) else value)))
    except (ValueError, SyntaxError):
        return ""


def _port_type(kind: Port, chosen: str) -> str:
    return f"${{{chosen}}}" if kind is ANY else "complex" if kind is COMPLEX else "float"


def _message_port(name: str) -> dict[str, Any]:
    return {"domain": "message", "id": name, "label": _plain(name), "optional": True}


def _explained(item: tuple[str, Parameter]) -> str:
    name, parameter = item
    return f"{name}: {'; '.join(filter(None, [parameter.description, parameter.type_name, parameter.range]))}"


def _plain(label: str) -> str:
    """Companion evaluates a label that starts with ${."""
    return label.replace("${", "$ {")


def _literal(text: str) -> str:
    """A Python string in which a template finds none of its signs."""
    return "'" + re.sub(r"[^\w./ -]", lambda sign: f"\\U{ord(sign[0]):08x}", text, flags=re.ASCII) + "'"


def _as_yaml(definition: dict[str, Any]) -> str:
    """JSON is YAML, but for its escapes of the rarer letters."""
    text = json.dumps(definition, indent=2, ensure_ascii=False)
    text = re.sub(r"[^\n -~]", lambda sign: f"\\U{ord(sign[0]):08x}", text)
    return f"# Written by `fiberflow grc`.\n{text}\n"
