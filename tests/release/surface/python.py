"""Prints the public surface of the package in the given folder, without importing it."""

import sys
from collections.abc import Iterator

import griffe

Annotation = str | griffe.Expr | None
Member = griffe.Object | griffe.Alias
POSITIONAL = (griffe.ParameterKind.positional_only, griffe.ParameterKind.positional_or_keyword)
VARIADIC = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}

package = griffe.load("gatelatch", search_paths=[sys.argv[1]], allow_inspection=False)


def find(name: griffe.ExprName) -> griffe.Object | None:
    if not name.canonical_path.startswith("gatelatch."):
        return None
    try:
        found: Member = package.modules_collection.get_member(name.canonical_path)
        return found.final_target if isinstance(found, griffe.Alias) else found
    except (KeyError, griffe.AliasResolutionError):
        return None


def show(value: Annotation, above: tuple[str, ...] = ()) -> str:
    """Aliases and constants are spelt out, so they may be renamed or moved."""
    if isinstance(value, griffe.ExprAttribute):
        return show(value.last, above)
    if isinstance(value, griffe.ExprName):
        found = find(value)
        if not isinstance(found, griffe.Attribute) or found.path in above:
            return value.name
        if isinstance(found.value, griffe.ExprCall):
            return value.name.lstrip("_")
        return show(found.value, (*above, found.path))
    if isinstance(value, griffe.Expr):
        return "".join(show(part, above) for part in value.iterate(flat=False))
    return str(value)


def choices(annotation: Annotation) -> Iterator[str]:
    """Splits a union, and a `Literal`, so that either may grow."""
    text, depth, start = show(annotation) + "|", 0, 0
    for at, character in enumerate(text):
        depth += (character == "[") - (character == "]")
        if character == "|" and depth == 0:
            choice, start = text[start:at].strip(), at + 1
            if choice.startswith("Literal["):
                yield from choice.removeprefix("Literal[").removesuffix("]").split(", ")
            else:
                yield choice


def type_facts(path: str, annotation: Annotation) -> Iterator[str]:
    if annotation is not None:
        yield from (f"{path}: may be {choice}" for choice in choices(annotation))


def function_facts(path: str, function: griffe.Function) -> Iterator[str]:
    yield f"{path}: is {'an async' if 'async' in function.labels else 'a'} function"
    needed = []
    for at, parameter in enumerate(function.parameters):
        if parameter.name in ("self", "cls"):
            continue
        is_named = parameter.kind != griffe.ParameterKind.positional_only
        name = VARIADIC.get(parameter.kind) if parameter.kind else None
        name = name or (parameter.name if is_named else str(at))
        if parameter.kind in POSITIONAL:
            yield f"{path}({name}): is at {at}"
        if parameter.kind not in VARIADIC:
            if parameter.default is None:
                needed.append(name)
            else:
                yield f"{path}({name}): defaults to {show(parameter.default)}"
        yield from type_facts(f"{path}({name})", parameter.annotation or "Any")
    yield f"{path}: needs [{', '.join(sorted(needed))}]"
    yield from type_facts(f"{path}()", function.returns)


def is_internal(constructor: Member) -> bool:
    """Whether it needs a value that only the package can make."""
    it = constructor.final_target if isinstance(constructor, griffe.Alias) else constructor
    for parameter in it.parameters if isinstance(it, griffe.Function) else []:
        annotation = parameter.annotation
        parts = annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else []
        types = [find(part) for part in parts if isinstance(part, griffe.ExprName)]
        is_hidden = any(isinstance(it, griffe.Class) and it.path not in exported for it in types)
        if parameter.default is None and (is_hidden or parameter.name.startswith("_")):
            return True
    return False


def class_facts(path: str, cls: griffe.Class) -> Iterator[str]:
    yield f"{path}: is a class"
    for base in (base for it in (cls, *cls.mro()) for base in it.bases):
        name = base.left if isinstance(base, griffe.ExprSubscript) else base
        found = find(name) if isinstance(name, griffe.ExprName) else None
        if found is None or found.path in exported:
            yield f"{path}: extends {show(base)}"
    for name, member in cls.all_members.items():
        if name == "__init__" and is_internal(member):
            continue
        is_special = name.startswith("__") and name not in ("__slots__", "__post_init__", "__del__")
        if not name.startswith("_") or (is_special and name.endswith("__")):
            yield from member_facts(f"{path}.{name}", member)


def member_facts(path: str, member: Member) -> Iterator[str]:
    yield f"{path}: exists"
    it = member.final_target if isinstance(member, griffe.Alias) else member
    if isinstance(it, griffe.Class):
        yield from class_facts(path, it)
    elif isinstance(it, griffe.Function):
        for overload in it.overloads or [it]:
            yield from function_facts(path, overload)
    elif isinstance(it, griffe.Attribute):
        yield from type_facts(path, it.annotation)
        is_alias = isinstance(it.value, griffe.ExprBinOp | griffe.ExprSubscript)
        if is_alias and "module-attribute" in it.labels:
            yield from type_facts(path, it.value)


def public_members(module: griffe.Module) -> Iterator[tuple[str, Member]]:
    for name, member in module.members.items():
        if isinstance(member, griffe.Module):
            if not name.startswith("_"):
                yield member.path, member
                yield from public_members(member)
        elif member.is_public and not name.startswith("_"):
            yield f"{module.path}.{name}", member


assert isinstance(package, griffe.Module)
members = list(public_members(package))
exported = {member.canonical_path for _, member in members}
for public_path, public_member in members:
    print(*member_facts(public_path, public_member), sep="\n")
