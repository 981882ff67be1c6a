name: coding-agent
description: Lets an agent work on one project, and nothing else.

defaults:
  action: deny

rules:
  - name: keep-secrets
    priority: 100
    condition:
      field: arguments.path
      operator: matches
      value: '(?ai)(^|[/\\])\.(env|git|ssh)\b'
    action: deny
    message: That path holds credentials

  # `within` resolves `..`, so /srv/project/../../etc is outside. `starts_with` would allow it.
  - name: edit-the-project
    condition:
      all:
        - { field: tool_name, operator: in, value: [read_file, write_file] }
        - { field: arguments.path, operator: within, value: /srv/project }
    action: allow
    message: The file is in the project

  # Whole commands only. A prefix or a pattern would also allow `git status && rm x`.
  - name: inspect-git
    condition:
      all:
        - { field: tool_name, operator: eq, value: run_shell }
        - { field: arguments.command, operator: in, value: [git status, git diff, git log] }
    action: audit
    message: The command only reads

  - name: ask-before-deploying
    condition: { field: tool_name, operator: eq, value: deploy }
    action: review
    message: A person must approve a deployment
