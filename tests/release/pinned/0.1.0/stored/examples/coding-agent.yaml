# A coding agent in one repository. Change /srv/project and the tool names to yours.
# Paths are judged as text, so also run the agent in a sandbox: a symbolic link can lead out.
name: coding-agent
defaults: { action: deny }
rules:
  # A backslash separates folders on Windows only, so such a path has two readings.
  - name: plain-paths
    priority: 100
    condition: { field: arguments.path, operator: matches, value: '[\\\x00-\x1f]' }
    action: deny
    message: Write paths with forward slashes and no control characters

  # Writing to .git would make `git status` run any program, through its configuration.
  - name: keep-secrets
    priority: 100
    condition:
      field: arguments.path
      operator: matches
      value: '(?ai)/\.(env|git\b|ssh|aws|npmrc|netrc|pypirc|pgpass|dev\.vars)|/id_(rsa|ed25519|ecdsa)|\.(env|pem|key|p12|tfstate)\b'
    action: deny
    message: That path holds credentials or git's own files

  # Dotfiles configure CI, hooks, editors and the agent itself, which run what they are told.
  - name: ask-before-changing-configuration
    priority: 50
    condition:
      all:
        - { field: tool_name, operator: in, value: [write_file, edit_file] }
        - { field: arguments.path, operator: within, value: /srv/project }
        - { field: arguments.path, operator: matches, value: '(?i)/\.[^./]|/package\.json\b' }
    action: review
    message: A person must approve a change to configuration

  # `within` resolves `..`, which `starts_with` would let out of the folder.
  - name: work-in-the-project
    condition:
      all:
        - {
            field: tool_name,
            operator: in,
            value: [read_file, list_directory, write_file, edit_file],
          }
        - { field: arguments.path, operator: within, value: /srv/project }
    action: allow

  # Whole commands only. A prefix would also allow `git status && rm x`.
  - name: inspect-git
    priority: 10
    condition:
      all:
        - { field: tool_name, operator: eq, value: run_shell }
        - {
            field: arguments.command,
            operator: in,
            value: [git status, git diff, git log --oneline],
          }
        # Another folder or environment could make git run any program.
        - { field: arguments.cwd, operator: exists, value: false }
        - { field: arguments.env, operator: exists, value: false }
    action: allow

  # Tests run code that the agent wrote, so they are no safer than any other command.
  - name: ask-before-other-commands
    condition: { field: tool_name, operator: eq, value: run_shell }
    action: review
    message: A person must approve this command

  - name: conversation
    condition: { field: tool_name, operator: exists, value: false }
    action: allow
---
name: coding-limits
max_tool_calls: 500
max_tokens: 200000
timeout_seconds: 600
---
policies:
  - name: any-topic
    type: scope
    config:
      unrestricted: true
      justification: Only the repository's developers talk to it, and code can be about anything
