"""`clpi plugins`."""

from typing import Annotated, Any

from typer import Argument

from clpi_core._support.text import printable


def plugins(
    name: Annotated[str | None, Argument(metavar="[NAME]", show_default=False)] = None,
) -> None:
    """List the oracles, methods, adapters and weight functions, or describe one."""
    from clpi_core._cli.display import print_table
    from clpi_core._contracts.registry import KINDS, registry

    known = registry()
    entries = sorted(known.entries, key=lambda entry: (list(KINDS).index(entry.kind), entry.name))
    broken = [["broken", b.name, b.package, b.version, b.cause] for b in known.broken]
    if name is None:
        rows = [[e.kind, e.name, e.package, e.version, e.summary] for e in entries]
        print_table(
            ["kind", "name", "package", "version", "summary"], rows + broken, text_columns=5
        )
        return
    if name not in known.names():
        raise known.unknown("plugin", name, known.names())
    matches = [entry for entry in entries if entry.name == name]
    for position, entry in enumerate(matches):
        if position:
            print()
        _describe(entry)


def _describe(entry: Any) -> None:
    from clpi_core._cli.display import print_table

    print(printable(f"{entry.name}: {entry.kind}, from {entry.package} {entry.version}"))
    print(printable(entry.summary))
    guarantee = getattr(entry.cls, "guarantee", "")
    if guarantee:
        print(printable(f"Guarantee: {guarantee}"))
    assumptions = getattr(entry.cls, "assumes", ())
    if assumptions:
        words = "; ".join(str(getattr(each, "value", each)) for each in assumptions)
        print(printable(f"Assumes: {words}."))
    if entry.kind == "weight":
        heading = "parameter"
        rows = _fields(entry.cls)
    else:
        heading = "option"
        rows = _fields(entry.cls.Options)
    if rows:
        print_table([heading, "default", ""], rows, text_columns=3)
    else:
        print("No options.")


def _fields(cls: Any) -> list[list[str]]:
    import attrs

    def default(field: Any) -> str:
        if field.default is attrs.NOTHING:
            return "required"
        factory = getattr(field.default, "factory", None)
        if factory and not field.default.takes_self:
            return repr(factory())
        return repr(field.default)

    return [[f.alias, default(f), f.metadata.get("help", "")] for f in attrs.fields(cls) if f.init]
