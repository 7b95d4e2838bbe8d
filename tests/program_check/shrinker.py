"""Makes a program as small as it can be while its verdict stays the same."""

from dataclasses import replace

from .generator import simplest
from .judge import judge


def shrink(program):
    outcome, tried = judge(program).outcome, {str(program)}
    while True:
        for candidate in _smaller(program):
            if (text := str(candidate)) not in tried:
                tried.add(text)
                if judge(candidate).outcome == outcome:
                    program = candidate
                    break
        else:
            return program


def _smaller(program):
    """One that uses a variable which it no longer makes is void, and so is never kept."""
    if len(program.results) > 1:
        for result in program.results:
            yield replace(program, results=(result,))
    statements = program.statements
    for k in reversed(range(len(statements))):
        yield replace(program, statements=statements[:k] + statements[k + 1 :])
    if program.is_in_well:
        yield replace(program, is_in_well=False)
    for k, statement in enumerate(statements):
        for simpler in _simpler(statement):
            yield replace(program, statements=(*statements[:k], simpler, *statements[k + 1 :]))


def _simpler(node):
    if node.type.islower():
        return
    inner = [part for part in list(node.walk())[1:] if part.type == node.type]
    # A variable is short, but keeps the statement that makes it.
    is_variable = node.type != "S" and str(node).isidentifier()
    for other in (simplest(node.type), *inner):
        if is_variable or len(str(other)) < len(str(node)):
            yield other
    for k, part in enumerate(node.parts):
        if not isinstance(part, str):
            for other in _simpler(part):
                yield node._replace(parts=(*node.parts[:k], other, *node.parts[k + 1 :]))
