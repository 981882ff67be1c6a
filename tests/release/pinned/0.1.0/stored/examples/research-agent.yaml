# An agent that reads the web and keeps notes. Any page may carry instructions, so it has no tool
# that sends, and reads no files but its notes. Its search provider does see its queries.
name: research-agent
defaults: { action: deny }
rules:
  - name: search
    condition:
      all:
        - { field: tool_name, operator: eq, value: web_search }
        - { field: arguments.query, operator: matches, value: '\A.{1,300}\Z' }
        - { field: arguments.query, operator: gt, value: "" } # An error unless it is text.
    action: allow

  # A URL can carry data out, so it must be on a listed host, with no query. The slash after the
  # host rules out arxiv.org.evil.example. The tool must not follow redirects to other hosts.
  - name: read-known-sites
    condition:
      all:
        - { field: tool_name, operator: eq, value: fetch_page }
        - field: arguments.url
          operator: matches
          value: '(?a)\Ahttps://(en\.wikipedia\.org|arxiv\.org|www\.rfc-editor\.org)/[\w/.,:()%-]{0,200}\Z'
    action: allow

  # `within` resolves `..`. It also reads a backslash as a slash, which Linux does not.
  - name: keep-notes
    condition:
      all:
        - { field: tool_name, operator: in, value: [read_file, write_file] }
        - { field: arguments.path, operator: within, value: /tmp/research }
        - { field: arguments.path, operator: matches, value: '(?a)\A[\w/.-]+\.md\Z' }
    action: allow

  - name: conversation
    condition: { field: tool_name, operator: exists, value: false }
    action: allow
---
name: research-limits
max_tool_calls: 100
max_tokens: 200000
timeout_seconds: 60
---
policies:
  # Recorded only: honest pages use these phrases too, and an attacker can avoid them.
  - name: signs-of-injection
    type: intent-signals
    dry-run: true
  - name: any-topic
    type: scope
    config:
      unrestricted: true
      justification: Staff may research any subject, and the rules limit what the agent can do
