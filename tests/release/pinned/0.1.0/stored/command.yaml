name: tools
blocked_tools: [shell]
max_tool_calls: 2
---
policies:
  - { name: rate, type: rate-limit, config: { limit: 3, window-seconds: 2147483647 } }
