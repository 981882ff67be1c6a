//! Something that there is one of for tool calls, and one for messages.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByKind<T> {
    pub tool_calls: T,
    pub messages: T,
}

impl<T: Copy> ByKind<T> {
    pub fn both(each: T) -> Self {
        Self {
            tool_calls: each,
            messages: each,
        }
    }

    pub fn of(mut self, is_tool: bool) -> T {
        *self.of_mut(is_tool)
    }

    pub fn of_mut(&mut self, is_tool: bool) -> &mut T {
        match is_tool {
            true => &mut self.tool_calls,
            false => &mut self.messages,
        }
    }

    pub fn with(self, other: Self, join: impl Fn(T, T) -> T) -> Self {
        Self {
            tool_calls: join(self.tool_calls, other.tool_calls),
            messages: join(self.messages, other.messages),
        }
    }
}
