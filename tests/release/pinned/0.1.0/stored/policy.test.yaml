# yaml-language-server: $schema=./tests.schema.json
#
# `expect` is an action, or a map of `allowed`, `action`, `rule`, `reason` and `error`.
version: 1
cases:
  - name: searching is allowed
    context: { tool_name: search, arguments: { query: opening hours } }
    expect: allow

  - name: the workspace can be read
    context: { tool_name: read_file, arguments: { path: /workspace/notes.md } }
    expect: { action: allow, rule: read-workspace }

  - name: a path cannot climb out of the workspace
    context: { tool_name: read_file, arguments: { path: /workspace/../etc/passwd } }
    expect: deny

  - name: secrets are off limits, even in the workspace
    context: { tool_name: read_file, arguments: { path: /workspace/.env } }
    expect: { action: deny, rule: no-secret-files }

  - name: sending mail needs approval
    context: { tool_name: send_email, arguments: { to: ann@example.org } }
    expect: review

  - name: an unknown tool is denied
    context: { tool_name: shell, arguments: { command: ls } }
    expect: deny
