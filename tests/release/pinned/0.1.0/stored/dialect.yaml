apiVersion: governance.toolkit/v1
name: support
default_action: deny
rules:
  - { name: lookups, condition: "tool_name == 'search'", action: allow }
