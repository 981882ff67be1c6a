# yaml-language-server: $schema=./rules.schema.json
#
# Of the rules that hold, the one with the highest priority decides.
# After a change, run:
#   gatelatch lint policy.yaml
#   gatelatch test
version: "1.0"
name: starter

rules:
  # It names no tool, so it also covers the tools that you allow later.
  - name: no-secret-files
    priority: 100
    condition:
      field: arguments.path
      operator: matches
      value: '(?i)(^|[/\\])(\.env|\.ssh|\.aws)([./\\]|$)'
    action: deny
    message: Files that hold secrets are off limits

  # `review` refuses the call until a person approves it.
  - name: review-changes
    priority: 50
    condition: { field: tool_name, operator: in, value: [write_file, send_email] }
    action: review
    message: A person must approve this

  # `all`, `any` and `not` combine conditions. `within` sees through `..` in a path.
  - name: read-workspace
    priority: 10
    condition:
      all:
        - { field: tool_name, operator: eq, value: read_file }
        - { field: arguments.path, operator: within, value: /workspace }
    action: allow

  - name: search
    priority: 10
    condition: { field: tool_name, operator: eq, value: search }
    action: allow

# Whatever no rule allows is denied, so a new tool is off until you list it.
defaults:
  action: deny
