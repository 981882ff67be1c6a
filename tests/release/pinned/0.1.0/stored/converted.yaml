name: support
rules:
- name: lookups
  condition:
    field: tool_name
    operator: eq
    value: search
  action: allow
defaults:
  action: deny
