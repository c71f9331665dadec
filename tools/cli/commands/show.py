"""fiberflow show"""

from inspect import cleandoc
from typing import TYPE_CHECKING, Any

from ...text.output import print_json, short, table
from ...text.settings import parse_settings
from ..options import FlowgraphName, Json, Settings

if TYPE_CHECKING:
    from ....flowgraphs import Flowgraph
    from ....flowgraphs.plan import Plan


def command(flowgraph: FlowgraphName, settings: Settings = None, as_json: Json = False) -> None:
    """Print a flowgraph's parameters, and its graph before and after fusion."""
    from ....blocks.core.parameters import REQUIRED
    from ....flowgraphs import load
    from ....flowgraphs.fusion import fuse_plan
    from ....flowgraphs.fusion.pipelines import Pipeline, in_pipelines
    from ....flowgraphs.plan import make_plan
    from ....flowgraphs.runtime.in_parts.cutting import placement
    from ....flowgraphs.runtime.stretches import why_not_cut

    kind, given = load(flowgraph), parse_settings(settings)
    if missing := [name for name, p in kind.parameters.items() if p.default is REQUIRED and name not in given]:
        _show_without_graph(kind, given, missing, as_json)
        return
    definition = kind(**given)
    graph = definition.graph()
    plan = make_plan(graph)
    fused_plan = fuse_plan(plan)
    written, fused = describe_plan(plan), describe_plan(fused_plan)
    if graph.processes:
        placed = placement(graph)
        written = [entry | {"process": placed[entry["name"]]} for entry in written]
    if as_json:
        print_json({"name": definition.type_name, "parameters": graph.parameters, "blocks": written, "fused": fused})
        return
    _print_parameters(kind, graph.parameters)
    print(f"\nAs written\n{_blocks_table(written)}")
    print(f"\nAfter fusion{', when run in one process' if graph.processes else ''}\n{_blocks_table(fused)}")
    for entry in fused:
        if "fusion" in entry:
            print(table([[f"{entry['name']}: {entry['fusion']}"]], "  * "))
    for block in (step.block for step in in_pipelines(fused_plan).steps if isinstance(step.block, Pipeline)):
        print(table([[f"one pipeline: {', '.join(member.name for member in block.members)}"]], "  * "))
    if reason := why_not_cut(plan):
        print(f"\nIt runs on one thread: {reason}.")


def _show_without_graph(kind: "type[Flowgraph]", given: dict[str, Any], missing: list[str], as_json: bool) -> None:
    """The graph may depend on a parameter that has no default, such as a capture."""
    from ....blocks.core.errors import about
    from ....blocks.core.parameters import checked_settings

    with about(kind.type_name):
        values = checked_settings(kind.parameters, given)
    if as_json:
        print_json({"name": kind.type_name, "parameters": values, "required": missing, "blocks": [], "fused": []})
        return
    _print_parameters(kind, values)
    print(f"\nIts graph shows with {' '.join(f'--set {name}=VALUE' for name in missing)}")


def _print_parameters(kind: "type[Flowgraph]", values: dict[str, Any]) -> None:
    print(f"{kind.type_name}: {cleandoc(kind.__doc__ or '')}".rstrip(": "))
    rows = [
        [name, _with_unit(values[name], p.unit) if name in values else "(required)", p.description]
        for name, p in kind.parameters.items()
    ]
    if rows:
        print(f"\nParameters\n{table(rows, '  ')}")


def _with_unit(value: Any, unit: str) -> str:
    return "(not set)" if value is None else f"{short(value)} {unit}"


def describe_plan(plan: "Plan") -> list[dict[str, Any]]:
    """Each block with its type, the blocks that feed it, and its outputs."""
    from ....flowgraphs.fusion.fused_blocks import Fused

    entries = []
    for step in plan.steps:
        block = step.block
        feeds = zip(block.inputs, step.feeds, strict=True)
        streams = zip(block.outputs, block.out_streams, strict=True)
        entry: dict[str, Any] = {
            "name": step.name,
            "type": block.type_name,
            "inputs": {port: {"block": f.name, "port": list(f.block.outputs)[index]} for port, (f, index) in feeds},
            "outputs": {port: {"dtype": str(stream.dtype), "rate_hz": stream.rate_hz} for port, stream in streams},
        }
        if step.wires:
            senders = ((w.input, w.sender.name, w.output, w.delay) for w in step.wires)
            entry["messages"] = {to: {"block": name, "port": port, "delay": delay} for to, name, port, delay in senders}
        if isinstance(block, Fused):
            entry |= {"fusion": block.summary, "replaces": [member.name for member in block.members]}
        entries.append(entry)
    return entries


def _blocks_table(entries: list[dict[str, Any]]) -> str:
    rows = [["block", "type", "fed by", "output", "process" if "process" in entries[0] else ""]]
    for entry in entries:
        inputs = entry["inputs"]
        feeds = [f"{port}: {end['block']}" if len(inputs) > 1 else end["block"] for port, end in inputs.items()]
        feeds += [f"{port}: messages of {end['block']}" for port, end in entry.get("messages", {}).items()]
        outputs = [
            out["dtype"] + (f" at {out['rate_hz'] / 1e9:g} GS/s" if out["rate_hz"] else "")
            for out in entry["outputs"].values()
        ]
        rows.append([entry["name"], entry["type"], ", ".join(feeds), ", ".join(outputs), entry.get("process", "")])
    return table(rows, "  ")
