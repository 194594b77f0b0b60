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
    for position, entry in enumerate(entry for entry in entries if entry.name == name):
        if position:
            print()
        print(printable(f"{name}: {entry.kind}, from {entry.package} {entry.version}"))
        print(printable(entry.summary))
        if guarantee := getattr(entry.cls, "guarantee", ""):
            print(printable(f"Guarantee: {guarantee}"))
        if assumptions := getattr(entry.cls, "assumes", ()):
            words = "; ".join(str(getattr(each, "value", each)) for each in assumptions)
            print(printable(f"Assumes: {words}."))
        is_weight = entry.kind == "weight"
        if rows := _fields(entry.cls if is_weight else entry.cls.Options):
            print_table(
                ["parameter" if is_weight else "option", "default", ""], rows, text_columns=3
            )
        else:
            print("No options.")


def _fields(cls: Any) -> list[list[str]]:
    import attrs

    def default(field: Any) -> str:
        if field.default is attrs.NOTHING:
            return "required"
        factory = getattr(field.default, "factory", None)
        return repr(factory() if factory and not field.default.takes_self else field.default)

    return [[f.alias, default(f), f.metadata.get("help", "")] for f in attrs.fields(cls) if f.init]
