"""Expressions to machine code that works on packs of lanes, through LLVM.

The code holds only numbers, offsets and operations from a fixed table; no name or text of the user's.
"""

import ctypes
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from refugeapp.model import expr as ex
from refugeapp.model.expr import Expr
from refugeapp.solvers.elementary import lowered
from refugeapp.solvers.layout import WIDTH
from refugeapp.solvers.machine import MachineCode, llvm, target_machine, this_processor

# Beyond this many operations, optimal scheduling costs more time than it saves.
LARGE = 3000
EFFORT = 2

_PACK, _WHOLE, _MASK = (f"<{WIDTH} x {kind}>" for kind in ("double", "i64", "i1"))
_ADDRESSES, _GATHER = f"<{WIDTH} x ptr>", f"@llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0"
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARE = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "atan": "atan"}
_ARGUMENTS = "ptr %memory, i64 %blocks, i64 %size, i64 %shift, i64 %repeats"
_SIGNATURE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 4)


@dataclass(frozen=True)
class Section:
    """Where inputs are read and outputs are written, in packs from the start of a block."""

    inputs: Mapping[Expr, int] = field(default_factory=dict)
    outputs: Sequence[tuple[Expr, int]] = ()


@dataclass(frozen=True)
class Pass:
    """For each block: `once`, and then `repeated` again and again, `stride` packs further on each time."""

    once: Section
    repeated: Section = field(default_factory=Section)
    stride: int = 0


class Routine(MachineCode):
    """`f(memory, blocks, block_size, shift, repeats)`, with sizes in numbers.

    It makes its passes in turn, each over all blocks. Outputs are written `shift` numbers past their place.
    The expressions must have been `lowered`.
    """

    def __init__(self, *passes: Pass) -> None:
        writers = [_Writer() for _ in passes]
        functions = [writers[number].function(f"pass{number}", each) for number, each in enumerate(passes)]
        calls = [f"call void @pass{number}({_ARGUMENTS})" for number in range(len(passes))]
        declarations = [f"declare {_PACK} @llvm.{each}.v{WIDTH}f64({_PACK})" for each in _INTRINSICS.values()]
        declarations.append(f"declare {_PACK} @llvm.fmuladd.v{WIDTH}f64({_PACK}, {_PACK}, {_PACK})")
        declarations.append(f"declare {_PACK} {_GATHER}({_ADDRESSES}, i32, {_MASK}, {_PACK})")
        self._tables = [each for writer in writers for each in writer.tables]  # the code has their addresses
        source = "\n".join(
            [*functions, f"define void @routine({_ARGUMENTS}) nounwind {{", *calls, "ret void }", *declarations]
        )
        is_large = max(each.count("\n") for each in functions) > LARGE
        super().__init__(source, "routine", _SIGNATURE, 0 if is_large else EFFORT)
        self._source = source

    def assembly(self) -> str:
        return str(target_machine(this_processor(), EFFORT).emit_assembly(llvm().parse_assembly(self._source)))


class Function:
    """Expressions as a function from rows of inputs to rows of outputs."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        self._inputs, self._size = len(inputs), len(inputs) + len(outputs)
        places = {symbol: index for index, symbol in enumerate(inputs)}
        self._routine = Routine(
            Pass(Section(places, [(out, len(inputs) + i) for i, out in enumerate(lowered(outputs))]))
        )

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        count = len(rows)
        blocks = -(-count // WIDTH)
        padded = np.ones((blocks * WIDTH, self._size))
        padded[:count, : self._inputs] = rows
        packs = padded.reshape(blocks, WIDTH, self._size).transpose(0, 2, 1).copy()
        self._routine.call(packs.ctypes.data, blocks, self._size * WIDTH, 0, 0)
        outputs = packs[:, self._inputs :].transpose(0, 2, 1)
        return outputs.reshape(blocks * WIDTH, self._size - self._inputs)[:count]


def _splat(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


class _Writer:
    """LLVM assembly for one pass."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.tables: list[np.ndarray] = []
        self.registers: dict[Expr, str] = {ex.PI: _splat(np.pi)}

    def emit(self, instruction: str) -> str:
        register = f"%r{len(self.lines)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def function(self, label: str, work: Pass) -> str:
        once, repeated, stride = work.once, work.repeated, work.stride
        second = [out for out, _ in repeated.outputs]
        self.lines += [
            f"define internal void @{label}({_ARGUMENTS}) nounwind {{",
            "entry: %empty = icmp eq i64 %blocks, 0",
            "br i1 %empty, label %end, label %block",
            "block: %base = phi ptr [%memory, %entry], [%next_base, %next]",
            "%left = phi i64 [%blocks, %entry], [%still_left, %next]",
        ]
        self.write(once, "%base")
        self.lines += ["%none = icmp eq i64 %repeats, 0", "br i1 %none, label %next, label %shared", "shared:"]
        varying = ex.dependents(second, repeated.inputs)
        self.compute([each for each in ex.walk(second) if each not in varying], once.inputs, "%base")
        self.lines += [
            "br label %repeat",
            "repeat: %at = phi ptr [%base, %shared], [%next_at, %repeat]",
            "%todo = phi i64 [%repeats, %shared], [%still_todo, %repeat]",
        ]
        self.write(repeated, "%at")
        self.lines += [
            f"%next_at = getelementptr double, ptr %at, i64 {stride * WIDTH}",
            "%still_todo = sub i64 %todo, 1",
            "%repeated = icmp eq i64 %still_todo, 0",
            "br i1 %repeated, label %next, label %repeat",
            "next: %next_base = getelementptr double, ptr %base, i64 %size",
            "%still_left = sub i64 %left, 1",
            "%finished = icmp eq i64 %still_left, 0",
            "br i1 %finished, label %end, label %block",
            "end: ret void }",
        ]
        return "\n".join(self.lines)

    def address(self, base: str, place: int) -> str:
        return self.emit(f"getelementptr double, ptr {base}, i64 {place * WIDTH}")

    def write(self, section: Section, base: str) -> None:
        """Each output is stored as soon as it is known, so no output may lie where an input does."""
        shifted = self.emit(f"getelementptr double, ptr {base}, i64 %shift")
        for result, place in section.outputs:
            self.compute(ex.walk([result], self.registers), section.inputs, base)
            address = self.address(shifted, place)
            self.lines.append(f"store {_PACK} {self.registers[result]}, ptr {address}, align 8")

    def compute(self, order: Sequence[Expr], inputs: Mapping[Expr, int], base: str) -> None:
        for current in order:
            if current in self.registers:
                continue
            if current.op == "number":
                register = _splat(current.value)
            elif current.op == "table":
                self.tables.append(current.data.pieces)
                register = f"inttoptr (i64 {self.tables[-1].ctypes.data} to ptr)"
            elif current.op == "item":
                index, table = current.args
                register = self.item(self.registers[index], self.registers[table], table.data.pieces.size)
            elif current.op == "name":
                register = self.emit(f"load {_PACK}, ptr {self.address(base, inputs[current])}, align 8")
            else:
                register = self.operation(current.op, [self.registers[arg] for arg in current.args])
            self.registers[current] = register

    def item(self, index: str, table: str, size: int) -> str:
        """An idle lane holds any number, so the index is kept within the table."""
        index = self.choose("ogt", index, _splat(0), index, _splat(0))
        index = self.choose("olt", index, _splat(size - 1), index, _splat(size - 1))
        whole = self.emit(f"fptosi {_PACK} {index} to <{WIDTH} x i32>")
        addresses = self.emit(f"getelementptr double, ptr {table}, <{WIDTH} x i32> {whole}")
        return self.emit(
            f"call {_PACK} {_GATHER}({_ADDRESSES} {addresses}, i32 8, {_MASK} splat (i1 true), {_PACK} poison)"
        )

    def operation(self, op: str, args: list[str]) -> str:
        a, b = args[0], args[-1]
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} {_PACK} {a}, {b}")
        if op in _COMPARE:
            return self.choose(_COMPARE[op], a, b, _splat(1), _splat(0))
        if op in _INTRINSICS:
            return self.emit(f"call {_PACK} @llvm.{_INTRINSICS[op]}.v{WIDTH}f64({_PACK} {a})")
        if op == "fma":
            return self.emit(f"call {_PACK} @llvm.fmuladd.v{WIDTH}f64({', '.join(f'{_PACK} {each}' for each in args)})")
        if op == "neg":
            return self.emit(f"fneg {_PACK} {a}")
        if op == "if":
            return self.choose("une", a, _splat(0), args[1], b)
        if op in ("min", "max"):
            either = self.choose("olt" if op == "min" else "ogt", a, b, a, b)
            return self.choose("uno", a, a, a, either)
        return self.bit_operation(op, a)

    def choose(self, comparison: str, a: str, b: str, if_true: str, if_false: str) -> str:
        mask = self.emit(f"fcmp {comparison} {_PACK} {a}, {b}")
        return self.emit(f"select {_MASK} {mask}, {_PACK} {if_true}, {_PACK} {if_false}")

    def bit_operation(self, op: str, a: str) -> str:
        """Adding 2^52 leaves a whole number in the low bits, which converts without a slow instruction."""
        magic = 2.0**52 + 1023
        if op == "two-to":
            a = self.emit(f"fadd {_PACK} {a}, {_splat(magic)}")
        bits = self.emit(f"bitcast {_PACK} {a} to {_WHOLE}")
        steps = {
            "two-to": [("shl", 52)],
            "mantissa": [("and", 2**52 - 1), ("or", 1023 << 52)],
            "exponent": [("lshr", 52), ("or", 1075 << 52)],
        }[op]
        for instruction, operand in steps:
            bits = self.emit(f"{instruction} {_WHOLE} {bits}, splat (i64 {operand})")
        result = self.emit(f"bitcast {_WHOLE} {bits} to {_PACK}")
        return self.emit(f"fsub {_PACK} {result}, {_splat(magic)}") if op == "exponent" else result
