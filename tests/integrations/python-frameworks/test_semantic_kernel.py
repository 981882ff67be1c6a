from typing import ClassVar

from gatelatch.adapters.semantic_kernel import guard_kernel
from semantic_kernel import Kernel
from semantic_kernel.agents import ChatCompletionAgent
from semantic_kernel.connectors.ai import FunctionChoiceBehavior
from semantic_kernel.connectors.ai.chat_completion_client_base import ChatCompletionClientBase
from semantic_kernel.contents import (
    ChatMessageContent,
    FunctionCallContent,
    FunctionResultContent,
    StreamingChatMessageContent,
    StreamingTextContent,
    TextContent,
)
from semantic_kernel.functions import kernel_function

from contract import Contract, Script, finish, gate_of, pay


class Model(ChatCompletionClientBase):
    SUPPORTS_FUNCTION_CALLING: ClassVar[bool] = True
    ai_model_id: str = "scripted"
    script: object

    def _update_function_choice_settings_callback(self):
        def update(config, settings, _):
            names = [function.fully_qualified_name for function in config.available_functions]
            settings.extension_data["offered"] = names

        return update

    def _call(self, history, settings):
        items = [item for message in history.messages for item in message.items]
        told = [item.result for item in items if isinstance(item, FunctionResultContent)]
        call = self.script.next(told, settings.extension_data["offered"])
        return call and FunctionCallContent(id=call[0], name=f"bank-{call[1]}", arguments=call[2])

    async def _inner_get_chat_message_contents(self, chat_history, settings):
        item = self._call(chat_history, settings) or TextContent(text="Done")
        return [ChatMessageContent(role="assistant", items=[item])]

    async def _inner_get_streaming_chat_message_contents(self, chat_history, settings, *_):
        done = StreamingTextContent(choice_index=0, text="Done")
        item = self._call(chat_history, settings) or done
        yield [StreamingChatMessageContent(role="assistant", choice_index=0, items=[item])]


def kernel_of(tools):
    kernel = Kernel()
    kernel.add_functions("bank", [kernel_function(tool) for tool in tools])
    return kernel


class TestKernel(Contract):
    heading = "Semantic Kernel"

    def name(self, tool):
        return f"bank-{tool}"

    def model(self, script):
        return Model(script=script)

    async def drive(self, gate, script, tools, hide_denied=False, **options):
        kernel = guard_kernel(gate, kernel_of(tools), **options)
        names = [f.fully_qualified_name for f in kernel.get_full_list_of_function_metadata()]
        hidden = [name for name in names if hide_denied and gate.always_denies(name)]
        choice = FunctionChoiceBehavior.Auto(filters={"excluded_functions": hidden})
        agent = ChatCompletionAgent(
            service=self.model(script), kernel=kernel, function_choice_behavior=choice
        )
        if self.is_async:
            async for _ in agent.invoke_stream("Pay"):
                pass
        else:
            await agent.get_response("Pay")


def test_a_clone_of_the_kernel_spends_the_same_budget():
    script = Script([pay(1), pay(2)])
    gate = gate_of({"max_tool_calls": 1})
    kernel = guard_kernel(gate, kernel_of(script.tools(True))).clone()
    finish(ChatCompletionAgent(service=Model(script=script), kernel=kernel).get_response("Pay"))
    assert script.ran == [{"amount": 1}]
    assert not gate.check({"tool_name": "bank-pay"}).allowed
