"""Write a traced kernel as an explicitly vectorised LLVM loop: void kernel(table, first_row, end_row).

`table` holds 64-bit words: the first and end column; for each field, the address of the word that holds its
address, and its pitch (or if it is `folded`, the address of each row's offset); the address of each scalar;
each constant; and for each reduction, the address of its per-row results. Reducing row by row makes the
result independent of how rows are shared among threads.
"""

import math
import struct
from collections.abc import Collection
from itertools import product

from sohx.backends.operations import HERE, Index, Position
from sohx.backends.storage import TILE, Field, X, Y
from sohx.backends.tracing import Node, Trace

_TYPES = {"float64": "double", "float32": "float", "bool": "i1"}
_SUFFIXES = {"float64": "f64", "float32": "f32"}
_ARITHMETIC = {"add": "fadd contract", "sub": "fsub contract", "mul": "fmul contract", "div": "fdiv"}
_LOGIC = {"and": "and", "or": "or"}
_COMPARISONS = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
_FLUSH_DENORMALS = 0x8040  # in x86's MXCSR; tails that fade into vacuum would otherwise run many times slower
_BIAS = 2.0**52 + 1023


def bits_of(value: float) -> int:
    return struct.unpack("q", struct.pack("d", value))[0]


def _literal(value: float) -> str:
    return f"0x{bits_of(value) % 2**64:016X}"


class LoopWriter:
    """The text of one kernel. Uniform values are computed once, ahead of the loop."""

    def __init__(
        self, trace: Trace, folded: Collection[Field], vector_bytes: int, x86: bool, prefetch: bool
    ) -> None:
        self.trace, self.x86, self.prefetch = trace, x86, prefetch
        self.folded = {number for number, field in enumerate(trace.fields) if field in folded}
        wide = any(node.dtype == "float64" and not node.uniform for node in trace.nodes)
        self.lanes = vector_bytes // (8 if wide else 4)
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.scalars: dict[int, str] = {}
        self.vectors: dict[int, str] = {}
        self.rows: dict[tuple[int, Index], str] = {}
        self.tile_rows: dict[Field, str] = {}

    def text(self) -> str:
        self._entry()
        self._row_start()
        self._columns()
        self._row_end()
        body = "\n".join(self.lines)
        header = "define void @KERNEL(ptr %table, i64 %first_row, i64 %end_row) nounwind"
        return "\n".join([*sorted(self.declarations), f"{header} {{\n{body}\n}}\n"])

    def _entry(self) -> None:
        trace = self.trace
        self.lines += ["entry:", "%nowhere = alloca float"]
        if self.x86:
            self.declarations |= {f"declare void @llvm.x86.sse.{op}mxcsr(ptr)" for op in ("st", "ld")}
            self.lines += ["%saved = alloca i32", "%mode = alloca i32"]
            self.lines.append("call void @llvm.x86.sse.stmxcsr(ptr %saved)")
            mode = self._emit(f"or i32 {self._emit('load i32, ptr %saved')}, {_FLUSH_DENORMALS}")
            self.lines += [f"store i32 {mode}, ptr %mode", "call void @llvm.x86.sse.ldmxcsr(ptr %mode)"]
        self.first, self.end = self._word(0, "i64"), self._word(1, "i64")
        self.start = self._emit(f"and i64 {self.first}, {-self.lanes}")
        self.origins = [self._emit(f"load ptr, ptr {self._word(2 + 2 * n, 'ptr')}") for n in self._numbers()]
        self.pitches = [self._word(3 + 2 * n, "i64") for n in self._numbers()]
        self.scalars_at = 2 + 2 * len(trace.fields)
        self.constants_at = self.scalars_at + len(trace.scalars)
        partials_at = self.constants_at + len(trace.constants)
        self.partials = [self._word(partials_at + n, "ptr") for n in range(len(trace.reductions))]
        for node in trace.nodes:
            if node.uniform:
                self.scalars[node.number] = self._compute(node, vector=False)
                self.vectors[node.number] = self._splat(self.scalars[node.number], _TYPES[node.dtype])
        self.lines.append("br label %row")

    def _row_start(self) -> None:
        trace = self.trace
        self.lines += ["row:", "%j = phi i64 [%first_row, %entry], [%next_j, %row_end]"]
        used = [(node.detail[0], node.detail[1][1]) for node in trace.nodes if node.op == "load"]
        for number, index in used + [(trace.field_number(field), Index()) for field in trace.stores]:
            if (number, index) not in self.rows:
                offset = self._row_offset(number, self._index("%j", index))
                self.rows[number, index] = self._element(number, self.origins[number], offset)
        for tiles in trace.tile_maps:
            number = trace.field_number(tiles)
            offset = self._row_offset(number, self._tile_index("%j", Y))
            self.tile_rows[tiles] = self._element(number, self.origins[number], offset)
        self.lines.append("br label %column")

    def _row_offset(self, number: int, row: str) -> str:
        if number not in self.folded:
            return self._emit(f"mul i64 {row}, {self.pitches[number]}")
        offsets = self._emit(f"inttoptr i64 {self.pitches[number]} to ptr")
        return self._emit(f"load i64, ptr {self._emit(f'getelementptr i64, ptr {offsets}, i64 {row}')}")

    def _columns(self) -> None:
        trace, lanes = self.trace, self.lanes
        self.lines += ["column:", f"%i = phi i64 [{self.start}, %row], [%next_i, %column_end]"]
        for n, (total, node) in enumerate(trace.reductions.items()):
            start = self._neutral(total.kind, node.dtype)
            self.lines.append(f"%held{n} = phi {self._type(node)} [{start}, %row], [%total{n}, %column_end]")
        self.lines.append(f"%next_i = add i64 %i, {lanes}")
        if trace.tiles:
            flag = self._emit(f"load i32, ptr {self._tile_address(trace.tiles)}")
            self.lines += [
                f"br i1 {self._emit(f'icmp ne i32 {flag}, 0')}, label %work, label %column_end",
                "work:",
            ]
        if self.prefetch:
            self._prefetch()
        for node in trace.nodes:
            if not node.uniform:
                self.vectors[node.number] = self._compute(node, vector=True)
        inside = self._emit(f"icmp sge i64 %i, {self.first}"), self._emit(f"icmp sle i64 %next_i, {self.end}")
        self.lines.append(f"br i1 {self._emit(f'and i1 {inside[0]}, {inside[1]}')}, label %full, label %edge")
        full, edge = self._finish_vector("full"), self._finish_vector("edge")
        self.lines.append("column_end:")
        for n, node in enumerate(trace.reductions.values()):
            ways = f"[{full[n]}, %full], [{edge[n]}, %edge]" + f", [%held{n}, %column]" * bool(trace.tiles)
            self.lines.append(f"%total{n} = phi {self._type(node)} {ways}")
        self.lines.append(
            f"br i1 {self._emit(f'icmp slt i64 %next_i, {self.end}')}, label %column, label %row_end"
        )

    def _prefetch(self) -> None:
        """Ask for what the next row is first to touch. The processor cannot foresee where tiles end."""
        trace = self.trace
        self.declarations.add("declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
        places = [(trace.field_number(field), HERE) for field in trace.stores]
        places += [node.detail for node in trace.nodes if node.op == "load"]
        places = [place for place in places if place[0] not in self.folded]
        for number, position in dict(sorted(places, key=lambda place: place[1][Y].offset)).items():
            wide, tall = (1 + (index.kind == "child") for index in position)
            for rows, vectors in product(range(1, 1 + tall), range(wide)):
                down = self._emit(f"mul i64 {self.pitches[number]}, {rows}")
                offset = self._emit(f"add i64 {down}, {vectors * self.lanes}")
                address = self._element(number, self._address(number, position), offset)
                self.lines.append(f"call void @llvm.prefetch.p0(ptr {address}, i32 0, i32 3, i32 1)")

    def _finish_vector(self, label: str) -> list[str]:
        """Store and reduce. At the edge of the region, lanes outside it keep what they held."""
        self.lines.append(f"{label}:")
        mask = self._mask() if label == "edge" else None
        for field, node in self.trace.stores.items():
            kind, value = self._type(node), self.vectors[node.number]
            address = self._address(self.trace.field_number(field), HERE)
            if mask:
                value = self._select(mask, kind, value, self._emit(f"load {kind}, ptr {address}, align 4"))
            self.lines.append(f"store {kind} {value}, ptr {address}, align 4")
        for tiles, node in self.trace.marks.items():
            kind, value = self._type(node), self.vectors[node.number]
            value = self._emit(f"and {kind} {value}, {mask}") if mask else value
            found = self._emit(
                f"icmp ne i{self.lanes} {self._emit(f'bitcast {kind} {value} to i{self.lanes}')}, 0"
            )
            # Threads may share a tile, so an unmarked one is not written at all.
            address = self._select(found, "ptr", self._tile_address(tiles), "%nowhere")
            self.lines.append(f"store float 1.0, ptr {address}")
        totals = []
        for n, (total, node) in enumerate(self.trace.reductions.items()):
            kind, value = self._type(node), self.vectors[node.number]
            if mask:
                value = self._select(mask, kind, value, self._neutral(total.kind, node.dtype))
            totals.append(self._combine(total.kind, kind, f"%held{n}", value))
        self.lines.append("br label %column_end")
        return totals

    def _row_end(self) -> None:
        self.lines.append("row_end:")
        for n, (total, node) in enumerate(self.trace.reductions.items()):
            kind, value, width = self._type(node), f"%total{n}", self.lanes
            while width := width // 2:
                turned = self._shuffle(kind, value, [lane ^ width for lane in range(self.lanes)])
                value = self._combine(total.kind, kind, value, turned)
            value = self._emit(f"extractelement {kind} {value}, i32 0")
            if node.dtype == "float32":
                value = self._emit(f"fpext float {value} to double")
            address = self._emit(f"getelementptr double, ptr {self.partials[n]}, i64 %j")
            self.lines.append(f"store double {value}, ptr {address}")
        self.lines.append("%next_j = add i64 %j, 1")
        self.lines += [
            f"br i1 {self._emit('icmp slt i64 %next_j, %end_row')}, label %row, label %done",
            "done:",
        ]
        self.lines += ["call void @llvm.x86.sse.ldmxcsr(ptr %saved)"] * self.x86 + ["ret void"]

    def _compute(self, node: Node, *, vector: bool) -> str:
        op = node.op
        if op == "literal":
            return _literal(node.detail)
        if op == "constant":
            return self._word(self.constants_at + node.detail, "double")
        if op == "scalar":
            return self._emit(f"load double, ptr {self._word(self.scalars_at + node.detail, 'ptr')}")
        if op == "load":
            return self._load(node)
        args = [(self.vectors if vector else self.scalars)[arg.number] for arg in node.args]
        kind, given = self._type(node, vector), self._type(node.args[0], vector)
        if op in _ARITHMETIC or op in _LOGIC:
            return self._emit(f"{(_ARITHMETIC | _LOGIC)[op]} {kind} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return self._emit(f"fcmp {_COMPARISONS[op]} {given} {args[0]}, {args[1]}")
        if op in ("max", "min"):
            beaten = self._emit(f"fcmp {'ogt' if op == 'max' else 'olt'} {kind} {args[1]}, {args[0]}")
            return self._select(beaten, kind, args[1], args[0])
        if op == "where":
            return self._select(args[0], kind, args[1], args[2])
        if op == "neg":
            return self._emit(f"fneg {kind} {args[0]}")
        if op == "not":
            return self._emit(f"icmp eq {kind} {args[0]}, zeroinitializer")
        if op in ("exponent", "power_of_two"):
            return self._exponent(args[0]) if op == "exponent" else self._power_of_two(args[0])
        if op == "cast":
            how = {"bool": "uitofp", "float32": "fpext", "float64": "fptrunc"}[node.args[0].dtype]
            return self._emit(f"{how} {given} {args[0]} to {kind}")
        name = f"@llvm.{'fabs' if op == 'abs' else op}.{f'v{self.lanes}' * vector}{_SUFFIXES[node.dtype]}"
        self.declarations.add(f"declare {kind} {name}({', '.join([kind] * len(args))})")
        return self._emit(f"call {kind} {name}({', '.join(f'{kind} {arg}' for arg in args)})")

    def _exponent(self, x: str) -> str:
        """Read from the bits. A whole number below 2⁵² is the low bits of its sum with 2⁵²."""
        words, doubles = (f"<{self.lanes} x {kind}>" for kind in ("i64", "double"))
        bits = self._emit(f"bitcast {doubles} {x} to {words}")
        for op, number in (("add", bits_of(1.0) - bits_of(0.5**0.5)), ("lshr", 52), ("or", bits_of(2.0**52))):
            bits = self._emit(f"{op} {words} {bits}, {self._splat(str(number), 'i64')}")
        biased = self._emit(f"bitcast {words} {bits} to {doubles}")
        return self._emit(f"fsub {doubles} {biased}, {self._splat(_literal(_BIAS), 'double')}")

    def _power_of_two(self, exponent: str) -> str:
        words, doubles = (f"<{self.lanes} x {kind}>" for kind in ("i64", "double"))
        biased = self._emit(f"fadd {doubles} {exponent}, {self._splat(_literal(_BIAS), 'double')}")
        bits = self._emit(f"bitcast {doubles} {biased} to {words}")
        shifted = self._emit(f"shl {words} {bits}, {self._splat('52', 'i64')}")
        return self._emit(f"bitcast {words} {shifted} to {doubles}")

    def _load(self, node: Node) -> str:
        number, position = node.detail
        pattern = [position[0]._replace(offset=0).of(lane) for lane in range(self.lanes)]
        span = {"same": self.lanes, "child": 2 * self.lanes, "parent": self.lanes}[position[0].kind]
        kind = f"<{span} x {_TYPES[node.dtype]}>"
        loaded = self._emit(f"load {kind}, ptr {self._address(number, position)}, align 4")
        return loaded if position[0].kind == "same" else self._shuffle(kind, loaded, pattern)

    def _address(self, number: int, position: Position) -> str:
        return self._element(number, self.rows[number, position[1]], self._index("%i", position[0]))

    def _tile_address(self, tiles: Field) -> str:
        return self._element(self.trace.field_number(tiles), self.tile_rows[tiles], self._tile_index("%i", X))

    def _tile_index(self, index: str, axis: int) -> str:
        return self._emit(f"ashr i64 {index}, {TILE[axis].bit_length() - 1}")

    def _element(self, number: int, base: str, offset: str) -> str:
        kind = _TYPES[self.trace.fields[number].dtype.name]
        return self._emit(f"getelementptr {kind}, ptr {base}, i64 {offset}")

    def _index(self, i: str, index: Index) -> str:
        """`Index.of`, for a reach of 1 or 2."""
        if index.kind != "same":
            rest = self._emit(f"and i64 {i}, {index.reach - 1}")
            scaled = self._emit(f"{'shl' if index.kind == 'child' else 'ashr'} i64 {i}, 1")
            i = self._emit(f"or i64 {self._emit(f'and i64 {scaled}, {self._whole_pairs(index)}')}, {rest}")
        return self._emit(f"add i64 {i}, {index.offset}")

    @staticmethod
    def _whole_pairs(index: Index) -> int:
        return -2 * index.reach if index.kind == "child" else -index.reach

    def _mask(self) -> str:
        kind = f"<{self.lanes} x i32>"
        lanes = "<" + ", ".join(f"i32 {lane}" for lane in range(self.lanes)) + ">"
        tests = []
        for test, bound in (("sge", self.first), ("slt", self.end)):
            lane = self._emit(f"trunc i64 {self._emit(f'sub i64 {bound}, %i')} to i32")
            tests.append(self._emit(f"icmp {test} {kind} {lanes}, {self._splat(lane, 'i32')}"))
        return self._emit(f"and <{self.lanes} x i1> {tests[0]}, {tests[1]}")

    def _combine(self, how: str, kind: str, held: str, value: str) -> str:
        if how == "sum":
            return self._emit(f"fadd {kind} {held}, {value}")
        larger = self._select(self._emit(f"fcmp ogt {kind} {value}, {held}"), kind, value, held)
        return self._select(self._emit(f"fcmp uno {kind} {value}, {value}"), kind, value, larger)

    def _neutral(self, how: str, dtype: str) -> str:
        lane = f"{_TYPES[dtype]} {_literal(0.0 if how == 'sum' else -math.inf)}"
        return "<" + ", ".join([lane] * self.lanes) + ">"

    def _select(self, condition: str, kind: str, a: str, b: str) -> str:
        mask = f"<{self.lanes} x i1>" if kind.startswith("<") else "i1"
        return self._emit(f"select {mask} {condition}, {kind} {a}, {kind} {b}")

    def _splat(self, value: str, element: str) -> str:
        kind = f"<{self.lanes} x {element}>"
        first = self._emit(f"insertelement {kind} poison, {element} {value}, i32 0")
        return self._shuffle(kind, first, [0] * self.lanes)

    def _shuffle(self, kind: str, value: str, lanes: list[int]) -> str:
        picks = ", ".join(f"i32 {lane}" for lane in lanes)
        return self._emit(f"shufflevector {kind} {value}, {kind} poison, <{len(lanes)} x i32> <{picks}>")

    def _word(self, index: int, kind: str) -> str:
        return self._emit(f"load {kind}, ptr {self._emit(f'getelementptr i64, ptr %table, i64 {index}')}")

    def _type(self, node: Node, vector: bool = True) -> str:
        return f"<{self.lanes} x {_TYPES[node.dtype]}>" if vector else _TYPES[node.dtype]

    def _numbers(self) -> range:
        return range(len(self.trace.fields))

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name
