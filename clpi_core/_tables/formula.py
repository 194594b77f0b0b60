"""Formulas on columns. They are parsed into a tree that is walked here, and never run as code."""

from __future__ import annotations

import ast
import functools
import itertools
import keyword
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._tables import matching
from clpi_core._tables.columns import Columns, is_absent, is_float_array
from clpi_core._tables.speeds import kmh

MOST_CHARACTERS = 1000
MOST_DEPTH = 50

_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_ORDERS: dict[type, Any] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_OF_ONE: dict[str, Any] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "exp": np.exp,
    "floor": np.floor,
    "log": np.log,
    "round": lambda value: np.copysign(np.floor(np.abs(value) + 0.5), value),
    "sqrt": np.sqrt,
}
_OF_MANY: dict[str, Any] = {"max": np.maximum, "min": np.minimum}
_CONSTANTS = {"inf": np.inf, "true": 1.0, "false": 0.0}
_TRUTHS = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}
# Quoted text, a column's name in backticks, or a sign that Python spells or takes otherwise.
_RESPELT = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\^|#|\s+""")
# Quoted text, a name in backticks, or a bare one with any bracket that makes it a function.
_NAME = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`|\b([^\W\d]\w*)\s*(\(?)""")
_EXACT_IN_FLOAT = 2.0**53
_A_NUMBER = -1.0  # Stands for a cell that is neither blank nor a yes or no.


class Formula:
    """A column's name or a formula, tied to one table. `where` names a row in messages."""

    def __init__(self, text: str, table: Columns, where: Callable[[int], str]) -> None:
        self.text = text
        self._table = table
        self._where = where
        self._quoted: dict[str, str] = {}
        column = table.find(text)
        self._tree: ast.expr = ast.Name(text)
        if column == text or (column and re.fullmatch(r"[\w ]+", text)):
            return
        try:
            self._tree = self._parsed()
        except InputError:
            if column is None:
                raise
        else:
            if column:
                warn(f"{table.origin}: {text!r} is taken as a formula, not the column {column!r}")

    @property
    def column(self) -> str | None:
        """The column, if the text names one and does nothing more."""
        return self._column_of(self._tree)

    @property
    def columns(self) -> list[str]:
        """Every column that it reads."""
        return list(dict.fromkeys(self.columns_by_name.values()))

    @property
    def columns_by_name(self) -> dict[str, str]:
        """The same, each under the name that the formula calls it by."""
        columns = {}
        for leaf in self._leaves(self._tree):
            if isinstance(leaf, ast.Name) and (column := self._column_of(leaf)):
                columns[self._quoted.get(leaf.id, leaf.id)] = column
        return columns

    def _leaves(self, node: ast.expr) -> list[ast.expr]:
        parts = [] if isinstance(node, ast.Name) else self._parts(node)
        if not parts:
            return [node]
        return [leaf for part in parts for leaf in self._leaves(part)]

    def values_sought(self) -> list[tuple[str, Any]]:
        """Each column and value that it tests for with `==`, or with `in` and a list."""
        sought = []
        for node in ast.walk(self._tree):
            match node:
                case ast.Compare(left, [ast.In()], [ast.Tuple(items) | ast.List(items)]):
                    sought += self._with_column(left, items)
                case ast.Compare(left, [ast.Eq()], items):
                    sought += self._with_column(left, items)
        return sought

    def columns_compared(self) -> list[tuple[str, str]]:
        """Each two columns of which it takes one from the other, or asks which is greater."""
        pairs: list[tuple[str, str]] = []
        for node in ast.walk(self._tree):
            match node:
                case ast.BinOp(left, ast.Sub(), right) | ast.Compare(left, [_], [right]):
                    pairs += itertools.product(self._columns_in(left), self._columns_in(right))
        return pairs

    def _columns_in(self, node: ast.expr) -> list[str]:
        if isinstance(node, ast.Tuple | ast.List):
            return []
        return list(filter(None, map(self._column_of, self._leaves(node))))

    def _with_column(self, left: ast.expr, items: list[ast.expr]) -> list[tuple[str, Any]]:
        """The plain values among the items, each with the column that they are compared with."""
        column = self._column_of(left)
        if not column:
            return []
        return [(column, item.value) for item in items if isinstance(item, ast.Constant)]

    def numbers(self, rows: Ints) -> Floats:
        return self._on_own_rows(self._number, rows)

    def holds(self, rows: Ints) -> Flags:
        return self._on_own_rows(self._truth, rows)

    def _on_own_rows(self, work_out: Callable[[ast.expr, Ints], Any], rows: Ints) -> Any:
        if self._table.first_added_row is None:
            return work_out(self._tree, rows)
        is_own = rows < self._table.first_added_row
        own = work_out(self._tree, rows[is_own])
        values = np.zeros(len(rows), own.dtype)
        values[is_own] = own
        return values

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._table.origin}: the formula {self.text!r:.80} {cause}")

    def _parsed(self) -> ast.expr:
        if len(self.text) > MOST_CHARACTERS:
            raise self._error(f"is longer than {MOST_CHARACTERS:,} characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(_RESPELT.sub(self._respelt, self.text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            if self.text.count("'") % 2 and '"' not in self.text:
                raise self._error(
                    'has a quote that is not closed; put text with an apostrophe in "double quotes"'
                ) from None
            raise InputError(
                f"{self._table.origin}: no column {self.text!r:.80}, nor is it a formula (in one, "
                "compare with ==, and put a name with spaces in `backticks`)"
                f"{suggest(self.text, self._table.names())}"
            ) from None
        self._check(tree, 1)
        return tree

    def _respelt(self, match: re.Match[str]) -> str:
        token = match[0]
        if token[0] in "`'\"":
            name = f"_quoted{len(self._quoted)}_"
            self._quoted[name] = token[1:-1]
            return f" {name} " if token[0] == "`" else repr(token[1:-1])
        return {"^": "**", "#": "$"}.get(token, " ")

    def _check(self, node: ast.expr, depth: int) -> None:
        """Refuse all but the known parts, before any is worked out."""
        if depth > MOST_DEPTH:
            raise self._error(f"is nested more than {MOST_DEPTH} deep")
        for part in self._parts(node):
            self._check(part, depth + 1)

    def _parts(self, node: ast.expr) -> list[ast.expr]:
        match node:
            case ast.Constant(int() | float() | str()):
                return []
            case ast.Name(name):
                if name.lower() not in _CONSTANTS:
                    self._table.require(self._quoted.get(name, name))
                return []
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                return [left, right]
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not(), operand):
                return [operand]
            case ast.BoolOp(_, operands):
                return operands
            case ast.IfExp(test, chosen, otherwise):
                return [test, chosen, otherwise]
            case ast.Compare(left, [ast.In() | ast.NotIn()], [ast.Tuple(items) | ast.List(items)]):
                return [left, *items]
            case ast.Compare(left, signs, others) if all(
                type(sign) in (ast.Eq, ast.NotEq, *_ORDERS) for sign in signs
            ):
                return [left, *others]
            case ast.Compare(ast.Constant(str()), [ast.In() | ast.NotIn()], [ast.Name() as column]):
                return [column]
            case ast.Call(ast.Name(name), arguments, []):
                return self._arguments(name.lower(), arguments)
        raise self._error(
            f"has {ast.unparse(node)!r:.60}; it may have only columns, numbers, quoted text, "
            "arithmetic, comparisons, and, or, not, if ... else, and functions such as min and max"
        )

    def _arguments(self, function: str, arguments: list[ast.expr]) -> list[ast.expr]:
        known = [*_OF_ONE, *_OF_MANY, "kmh"]
        if function not in known:
            raise self._error(f"has an unknown function {function!r}{suggest(function, known)}")
        if function == "kmh":
            if len(arguments) != 2 or not isinstance(arguments[0], ast.Name):
                raise self._error("must give kmh a column and a default, as in kmh(maxspeed, 50)")
        elif function in _OF_ONE and len(arguments) != 1:
            raise self._error(f"must give {function} one value")
        elif function in _OF_MANY and len(arguments) < 2:
            raise self._error(f"must give {function} two or more values")
        return arguments

    def _column_of(self, node: ast.expr) -> str | None:
        if not isinstance(node, ast.Name):
            return None
        return self._table.find(self._quoted.get(node.id, node.id))

    def _number(self, node: ast.expr, rows: Ints) -> Floats:
        if column := self._column_of(node):
            return self._table.numbers(column, rows, self._where)
        match node:
            case ast.Name(name):
                return np.full(len(rows), _CONSTANTS[name.lower()])
            case ast.Constant(str() as text):
                raise self._error(f"has the text {text!r} where a number belongs")
            case ast.Constant(int() | float() as value):
                if value > 1e308:
                    raise self._error("has a number that is too large; write inf for infinity")
                return np.full(len(rows), float(value))
            case ast.BinOp(left, sign, right):
                return self._apply(_ARITHMETIC[type(sign)], node, [left, right], rows)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._number(operand, rows) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.Call(ast.Name(name), [ast.Name(given), default]) if name.lower() == "kmh":
                speeds = kmh(self._table, self._table.require(self._quoted.get(given, given)), rows)
                speeds[np.isnan(speeds)] = self._number(default, rows[np.isnan(speeds)])
                return speeds
            case ast.Call(ast.Name(name), arguments) if name.lower() in _OF_ONE:
                return self._apply(_OF_ONE[name.lower()], node, arguments, rows)
            case ast.Call(ast.Name(name), arguments):
                values = (self._number(argument, rows) for argument in arguments)
                return functools.reduce(_OF_MANY[name.lower()], values)
            case ast.IfExp(test, chosen, otherwise):
                # Each branch sees its own rows alone, so the other's cells may be blank.
                holds = self._truth(test, rows)
                result = np.empty(len(rows))
                result[holds] = self._number(chosen, rows[holds])
                result[~holds] = self._number(otherwise, rows[~holds])
                return result
        return self._truth(node, rows).astype(float)

    def _apply(self, function: Any, node: ast.expr, operands: list[ast.expr], rows: Ints) -> Floats:
        values = [self._number(operand, rows) for operand in operands]
        with np.errstate(all="ignore"):
            result = function(*values)
        # An infinite length closes a link, which a slip such as a speed of 0 must not do.
        is_undefined = np.isfinite(values).all(axis=0) & ~np.isfinite(result)
        if is_undefined.any():
            at = int(is_undefined.argmax())
            divides = function in (np.divide, np.floor_divide, np.mod) and values[1][at] == 0
            cause = "divides by zero" if divides else "has no finite value"
            part = re.sub(r"_quoted\d+_", lambda name: self._quoted[name[0]], ast.unparse(node))
            raise InputError(f"{self._where(int(rows[at]))}: {part!r:.80} {cause}")
        return result

    def _truth(self, node: ast.expr, rows: Ints) -> Flags:
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return ~self._truth(operand, rows)
            case ast.BoolOp(sign, operands):
                is_and = isinstance(sign, ast.And)
                holds = np.full(len(rows), is_and)
                for operand in operands:
                    undecided = holds == is_and
                    holds[undecided] = self._truth(operand, rows[undecided])
                return holds
            case ast.Compare(left, signs, others):
                sides = zip([left, *others], signs, others, strict=False)
                return np.logical_and.reduce([self._compare(*side, rows) for side in sides])
        return np.nan_to_num(self._comparable(node, rows)) != 0

    def _compare(self, left: ast.expr, sign: ast.cmpop, right: ast.expr, rows: Ints) -> Flags:
        if type(sign) in _ORDERS:
            return _ORDERS[type(sign)](self._comparable(left, rows), self._comparable(right, rows))
        if isinstance(right, ast.Tuple | ast.List):
            holds = self._is_among(left, right.elts, rows)
        elif isinstance(sign, ast.In | ast.NotIn):
            column = self._table.require(self._column_of(right) or ast.unparse(right))
            holds = matching.contains(self._table, column, str(_text_in(left)), rows)
        elif _text_in(left) is None:
            holds = self._is_among(left, [right], rows)
        else:
            holds = self._is_among(right, [left], rows)
        return ~holds if isinstance(sign, ast.NotEq | ast.NotIn) else holds

    def _is_among(self, left: ast.expr, items: list[ast.expr], rows: Ints) -> Flags:
        holds = np.zeros(len(rows), bool)
        texts = [text for text in map(_text_in, items) if text is not None]
        column = self._column_of(left) if texts else None
        if column:
            holds = matching.is_one_of(self._table, column, texts, rows)
            items = [item for item in items if _text_in(item) is None]
        for item in items:
            holds |= self._equal(left, item, rows)
        return holds

    def _equal(self, left: ast.expr, right: ast.expr, rows: Ints) -> Flags:
        sides = (left, right)
        if not all(_text_in(side) is not None or self._column_of(side) for side in sides):
            return self._comparable(left, rows) == self._comparable(right, rows)
        left_texts = self._texts(left, rows)
        right_texts = self._texts(right, rows)
        holds = np.array(list(map(operator.eq, left_texts, right_texts)), bool)
        if all(map(self._column_of, sides)):
            first = self._table.numbers_or_nan(str(self._column_of(left)))
            second = self._table.numbers_or_nan(str(self._column_of(right)))
            holds |= ((first == second) & (np.abs(first) < _EXACT_IN_FLOAT))[rows]
        return holds

    def _texts(self, node: ast.expr, rows: Ints) -> list[str]:
        if isinstance(node, ast.Constant):
            return [matching.text_of(node.value)] * len(rows)
        cells = self._table.values(str(self._column_of(node)))
        return matching.each_of(cells, rows, matching.text_of)

    def _comparable(self, node: ast.expr, rows: Ints) -> Floats:
        """Numbers, with yes and no as 1 and 0, and NaN for a blank, which fails every test."""
        column = self._column_of(node)
        if column is None:
            return self._number(node, rows)
        if is_float_array(self._table.cells(column)):
            return self._table.numbers(column, rows, self._where)
        values = np.array(matching.each_of(self._table.values(column), rows, _truth_or_mark), float)
        is_number = values == _A_NUMBER
        values[is_number] = self._table.numbers(column, rows[is_number], self._where)
        return values


def names_in(text: str) -> list[str]:
    """The columns that a formula may ask for, where there is no table yet to look them up in."""
    names = []
    for quoted, bare, bracket in _NAME.findall(text):
        is_own_word = keyword.iskeyword(bare) or bare.lower() in _CONSTANTS or bracket
        if quoted or (bare and not is_own_word):
            names.append(quoted or bare)
    return list(dict.fromkeys(names))


def _text_in(node: ast.expr) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _truth_or_mark(cell: Any) -> float:
    return np.nan if is_absent(cell) else _TRUTHS.get(matching.text_of(cell), _A_NUMBER)
