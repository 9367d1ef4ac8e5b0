#!/usr/bin/env python3
"""Checks that a witness circuit proves an AIGER model safe, with any SAT solver.

    check_certificate.py MODEL.aig WITNESS.aig [SOLVER [OPTION...]]

The obligations are those of Certifaiger, for circuits without constraints or liveness, whose latches
start at constants and are shared in their order. The solver, `cadical` by default, gets DIMACS on
its standard input, and exits with 10 or 20. The exit status is 0 if the witness is accepted, 1 if it
is refused, and 2 if it could not be checked.

This file uses nothing of the toolkit, and is meant to be read by those who do not trust that.
"""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

FALSE, TRUE = 0, 1
SATISFIABLE, UNSATISFIABLE = 10, 20


@dataclass
class Circuit:
    """Variables count from 1: inputs, latches, ANDs. A literal is twice that, plus 1 if inverted."""

    inputs: int
    nexts: list[int]
    resets: list[int]
    bad: list[int]
    ands: list[tuple[int, int]]


def read(path: str) -> Circuit:
    with Path(path).open("rb") as file:
        magic, *header = file.readline().split()
        if magic != b"aig" or len(header) < 5:
            raise ValueError(f"{path} is not binary AIGER")
        variables, inputs, latches, outputs, ands, *further = map(int, header)
        if variables != inputs + latches + ands or any(further[1:]):
            raise ValueError(f"{path} has gaps, constraints or liveness properties")
        lines = [[*map(int, file.readline().split()), FALSE] for _ in range(latches)]
        shown = [int(file.readline()) for _ in range(outputs + sum(further))]
        circuit = Circuit(
            inputs=inputs,
            nexts=[line[0] for line in lines],
            resets=[line[1] for line in lines],
            # Without bad-state properties, the outputs are those.
            bad=shown[outputs:] or shown,
            ands=[],
        )
        for variable in range(1 + inputs + latches, 1 + variables):
            first = 2 * variable - read_number(file)
            second = first - read_number(file)
            if not 0 <= second <= first < 2 * variable:
                raise ValueError(f"{path} has an AND that reads a later one")
            circuit.ands.append((first, second))
        symbols = file.read()
    if any(not 0 <= literal <= 2 * variables + 1 for literal in circuit.nexts + shown):
        raise ValueError(f"{path} has a literal that nothing defines")
    if any(reset not in (FALSE, TRUE) for reset in circuit.resets):
        raise ValueError(f"{path} has a latch that does not start at a constant")
    if b"MAPPING" in symbols.split() or b" =" in symbols:
        raise ValueError(f"{path} has a mapping, which needs Certifaiger")
    return circuit


def read_number(file: BinaryIO) -> int:
    """Seven bits in each byte, the lowest first. The top bit says that more follow."""
    number, shift = 0, 0
    while byte := file.read(1):
        number |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return number
        shift += 7
    raise ValueError("the file ends among its ANDs")


class Formula:
    """ANDs over free variables, with the same literals. Equal ANDs are one."""

    def __init__(self) -> None:
        self.operands: list[tuple[int, int] | None] = [None]
        self.known: dict[tuple[int, int], int] = {}

    def free(self, count: int) -> list[int]:
        first = len(self.operands)
        self.operands += [None] * count
        return [2 * variable for variable in range(first, first + count)]

    def both(self, a: int, b: int) -> int:
        low, high = pair = (a, b) if a < b else (b, a)
        if low in (FALSE, high ^ 1):
            return FALSE
        if low in (TRUE, high):
            return high
        if pair not in self.known:
            self.known[pair] = 2 * len(self.operands)
            self.operands.append(pair)
        return self.known[pair]

    def either(self, literals: list[int]) -> int:
        none = TRUE
        for literal in literals:
            none = self.both(none, literal ^ 1)
        return none ^ 1

    def differ(self, these: list[int], those: list[int]) -> int:
        """Whether two lists differ, as far as both go."""
        pairs = [*zip(these, those, strict=False), *zip(those, these, strict=False)]
        return self.either([self.both(a, b ^ 1) for a, b in pairs])

    def cycle(self, circuit: Circuit, inputs: list[int], state: list[int]) -> tuple[int, list[int]]:
        """Whether the circuit is bad under these values, and its next state."""
        values = [FALSE, *inputs[: circuit.inputs], *state[: len(circuit.nexts)]]
        for a, b in circuit.ands:
            values.append(self.both(values[a >> 1] ^ (a & 1), values[b >> 1] ^ (b & 1)))
        bad, nexts = (
            [values[literal >> 1] ^ (literal & 1) for literal in literals]
            for literals in (circuit.bad, circuit.nexts)
        )
        return self.either(bad), nexts

    def simplified(self, state: list[int], assumption: int) -> list[int]:
        """The same free variables, but that each is replaced by a constant or an earlier one if the
        assumption plainly says that they are equal. Copies of logic then become one."""
        conjuncts, waiting = set(), [assumption]
        while waiting:
            literal = waiting.pop()
            if literal not in conjuncts:
                conjuncts.add(literal)
                waiting += (literal & 1 == 0 and self.operands[literal >> 1]) or ()
        never = {self.operands[literal >> 1] for literal in conjuncts if literal & 1}
        equal = {b & ~1: a ^ 1 ^ (b & 1) for a, b in filter(None, never) if (a ^ 1, b ^ 1) in never}
        equal |= {literal & ~1: TRUE ^ (literal & 1) for literal in conjuncts}
        values = {FALSE: FALSE}
        for variable in state:
            other = equal.get(variable, variable)
            values[variable] = (
                values[other & ~1] ^ (other & 1) if other & ~1 in values else variable
            )
        return [values[variable] for variable in state]

    def dimacs(self, root: int) -> str:
        """Tseitin's clauses for a literal that is no constant."""

        def signed(literal: int) -> int:
            return -(literal >> 1) if literal & 1 else literal >> 1

        needed = {root >> 1}
        clauses = [f"{signed(root)} 0"]
        for variable in range(root >> 1, 0, -1):
            pair = self.operands[variable]
            if pair and variable in needed:
                needed.update((pair[0] >> 1, pair[1] >> 1))
                a, b = map(signed, pair)
                clauses += [f"{-variable} {a} 0", f"{-variable} {b} 0", f"{variable} {-a} {-b} 0"]
        return "\n".join([f"p cnf {root >> 1} {len(clauses)}", *clauses, ""])


def violations(formula: Formula, model: Circuit, witness: Circuit) -> dict[str, int]:
    """For each obligation, a literal that can hold exactly if it is not met."""
    inputs, later_inputs = (formula.free(max(model.inputs, witness.inputs)) for _ in range(2))
    state = formula.free(max(len(model.nexts), len(witness.nexts)))
    model_bad, model_next = formula.cycle(model, inputs, state)
    bad, following = formula.cycle(witness, inputs, state)
    good_state = formula.simplified(state, bad ^ 1)
    bad_before, state_after = formula.cycle(witness, inputs, good_state)
    return {
        "reset": formula.differ(model.resets, witness.resets),
        "transition": formula.differ(model_next, following),
        "safety": formula.both(bad ^ 1, model_bad),
        "base": formula.cycle(witness, inputs, witness.resets)[0],
        "inductive": formula.both(
            bad_before ^ 1, formula.cycle(witness, later_inputs, state_after)[0]
        ),
    }


def can_hold(formula: Formula, literal: int, solver: list[str]) -> bool:
    if literal in (FALSE, TRUE):
        return literal == TRUE
    problem = formula.dimacs(literal).encode()
    status = subprocess.run(
        solver, input=problem, stdout=subprocess.DEVNULL, check=False
    ).returncode
    if status not in (SATISFIABLE, UNSATISFIABLE):
        raise ValueError(f"{solver[0]} gave no answer, and ended with {status}")
    return status == SATISFIABLE


def main(arguments: list[str]) -> int:
    if len(arguments) < 2:
        print(__doc__, file=sys.stderr)
        return 2
    model, witness, *solver = arguments
    formula = Formula()
    try:
        for name, literal in violations(formula, read(model), read(witness)).items():
            if can_hold(formula, literal, solver or ["cadical"]):
                print(f"refused: the obligation `{name}` is not met")
                return 1
    except (OSError, ValueError) as error:
        print(f"not checked: {error}", file=sys.stderr)
        return 2
    print("accepted")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
