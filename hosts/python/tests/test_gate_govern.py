import asyncio
import dataclasses
import datetime
import inspect
import pickle

import pytest

from gatelatch import Gate, PolicyDeniedError, govern

PII = "policies: [{name: pii, type: pii-redaction}]"
MAIL, HIDDEN = "ann@example.org", "[redacted-email]"


def denying(field, value, operator="eq"):
    condition = {"field": field, "operator": operator, "value": value}
    rule = {"name": "no", "action": "deny", "condition": condition}
    return Gate([{"rules": [rule], "defaults": {"action": "allow"}}])


def seen_by_policy(function, *args, **kwargs):
    gate = Gate(include_context=True)
    result = gate.govern(function)(*args, **kwargs)
    return gate.audit_log()[0]["context"]["arguments"], result


def test_a_function_keeps_its_face():
    def pay(to: str, usd: int = 5) -> str:
        """Pays."""

    async def wait(seconds: float): ...

    for function in (pay, wait):
        for governed in (Gate().govern(function), govern(Gate())(function)):
            assert inspect.signature(governed) == inspect.signature(function)
            assert (governed.__name__, governed.__doc__) == (function.__name__, function.__doc__)
            assert inspect.iscoroutinefunction(governed) == (function is wait)


@pytest.mark.parametrize("args, kwargs", [((9,), {}), ((), {"usd": 9}), ((), {})])
def test_an_argument_is_seen_by_name_however_it_is_given(args, kwargs):
    @denying("arguments.usd", 9).govern
    def pay(usd=9):
        return usd

    assert pay(1) == 1
    with pytest.raises(PolicyDeniedError) as caught:
        pay(*args, **kwargs)
    assert pickle.loads(pickle.dumps(caught.value)).decision.matched_rule == "no"
    assert not caught.value.decision


def test_every_kind_of_parameter_gets_there_and_back():
    unset = object()

    def tool(a, /, b, c=unset, *rest, d=4, **more):
        return repr((a, b, c is unset, rest, d, more))

    assert seen_by_policy(tool, 1, 2, e=5) == ({"a": 1, "b": 2, "d": 4, "e": 5}, tool(1, 2, e=5))
    seen, result = seen_by_policy(tool, 1, 2, 3, 7, 8, more=0)
    assert seen == {"a": 1, "b": 2, "c": 3, "rest": [7, 8], "d": 4, "more": 0}
    assert result == tool(1, 2, 3, 7, 8, more=0)
    for clash in ("a", "rest"):
        with pytest.raises(TypeError, match=clash):
            seen_by_policy(tool, 1, 2, **{clash: 0})


def test_methods_of_every_kind():
    gate = Gate(["blocked_patterns: [secret]"])

    class Shop:
        @gate.govern
        def own(self, text):
            return text

        @gate.govern
        async def later(self, text):
            return text

        @gate.govern
        @classmethod
        def shared(cls, text):
            return text

        @staticmethod
        @gate.govern
        def free(cls):
            return cls

    shop = type("Branch", (Shop,), {})()
    for call in (shop.own, shop.shared, shop.free, lambda it: asyncio.run(shop.later(it))):
        assert call("fine") == "fine"
        with pytest.raises(PolicyDeniedError):
            call("secret")


def test_name_context_and_ignore():
    gate = denying("path", "/etc")

    @gate.govern(name="read", context=lambda it: {"path": it["file"]}, ignore=["seen"])
    def tool(seen, file):
        seen.append(file)

    seen = []
    tool(seen, "/tmp")
    with pytest.raises(PolicyDeniedError):
        tool(seen, "/etc")
    assert (seen, gate.audit_log()[-1]["action"]) == (["/tmp"], "read")
    with pytest.raises(PolicyDeniedError) as caught:
        gate.govern(name="x", context=lambda it: 1 / 0)(pytest.fail)()
    assert caught.value.decision.error


def test_what_cannot_be_governed_is_refused():
    for function in (lambda: 1, "name", dict):
        with pytest.raises(TypeError):
            Gate().govern(function)
    with pytest.raises(TypeError, match="needs a gate"):
        govern(print)
    with pytest.raises(TypeError, match="async"):
        Gate().run("tool", {}, lambda _: asyncio.sleep(0))


def test_a_rewrite_changes_only_what_it_must():
    @dataclasses.dataclass
    class Note:
        text: str
        day: datetime.date

    day = datetime.date(2020, 1, 2)
    got = []

    @Gate([PII]).govern
    def send(to, note, pair, table):
        got.extend([to, note, pair, table])
        return Note(MAIL, day)

    assert send(MAIL, Note(MAIL, day), (MAIL.encode(), day), {7: MAIL}) == Note(HIDDEN, day)
    assert got == [HIDDEN, Note(HIDDEN, day), (HIDDEN.encode(), day), {7: HIDDEN}]


def test_a_rewrite_keeps_the_order_of_keys():
    table = {"z": MAIL, 7: 1, "a": 2}
    assert list(Gate([PII]).run("t", {"table": table}, lambda it: it["table"])) == list(table)


def test_what_is_not_data_matters_only_if_it_is_read(caplog):
    thing, cycle = object(), []
    cycle.append(cycle)
    for value in (thing, cycle, float("nan")):
        assert denying("arguments.n", 1).run("t", {"it": value}, lambda _: thing) is thing
        for arguments in ({"it": value}, {}):
            with pytest.raises(PolicyDeniedError) as caught:
                Gate([PII]).run("t", arguments, lambda _, value=value: value)
            assert caught.value.decision.error
    assert "type object has no JSON form" in caplog.text


def test_a_change_during_approval_does_not_reach_the_tool():
    @dataclasses.dataclass
    class Order:
        usd: int

    amounts, order = [1], Order(1)

    def approve(review):
        amounts[0] = review["call"]["arguments"]["it"] = order.usd = 999
        return True

    gate = Gate([{"require_human_approval": True}], approve=approve)
    assert gate.run("pay", {"it": amounts}, lambda it: it["it"]) == [1]
    order.usd = 1
    with pytest.raises(PolicyDeniedError):
        gate.run("pay", {"it": order}, pytest.fail)
