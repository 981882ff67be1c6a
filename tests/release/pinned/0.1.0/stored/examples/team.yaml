# A team of agents that research, edit and publish. Register each with `gate.agents.register`, and
# have your own code set the `agent_id` of every call: never a model.
# No scope: the rules below admit tools and skills, and no chat.
policies:
  - name: known-agents
    type: identity
  - name: trust
    type: trust
  - name: breaker
    type: circuit-breaker
    config: { failures: 5, reset-seconds: 30 }
  # Ring 1 takes a trust of 700, and ring 2 one of 400. What is not listed needs ring 2.
  - name: rings
    type: rings
    config:
      tools:
        search: { is-read-only: true }
        publish: { reversibility: none }
  - name: pii
    type: pii-redaction
---
name: team
defaults: { action: deny }
rules:
  - name: tools
    condition: { field: tool_name, operator: in, value: [search, upload, publish] }
    action: allow

  - name: skills
    condition:
      all:
        - { field: tool_name, operator: exists, value: false }
        - { field: to_agent, operator: exists, value: true }
        - { field: action, operator: in, value: [research, lay_out] }
    action: allow
