# A store's support chat. Start a session with the signed-in customer's `user_id`, and have each
# tool look only at that customer's orders: a policy cannot know whose order an id is.
policies:
  - name: signed-in
    type: metadata-presence
    config: { required-keys: [user_id] }
  - name: per-customer
    type: rate-limit
    config: { limit: 30, window-seconds: 60 }
  - name: short-messages
    type: message-length
    config: { max-chars: 2000 }
  # It takes nine digits in a row for a phone number, so order ids must not look like that.
  - name: pii
    type: pii-redaction
  # This tier needs no model, and stops only what its words name. See docs/scope.md for the others.
  - name: store-only
    type: scope
    config:
      purpose: "Customer support for an online store: orders, shipping, returns and refunds"
      forbidden-topics: [medical advice, legal advice, politics]
      tier: RULE_BASED
      redirect-message: I can help with orders, shipping, returns and refunds.
---
name: support-bot
defaults: { action: deny }
rules:
  - name: look-things-up
    condition: { field: tool_name, operator: in, value: [search_help, get_order, hand_over] }
    action: allow

  # Every refund is reviewed: a limit on each one would not stop a customer asking many times.
  - name: ask-before-refunding
    condition:
      all:
        - { field: tool_name, operator: eq, value: refund }
        - { field: arguments.cents, operator: gt, value: 0 }
        - { field: arguments.cents, operator: lte, value: 50000 }
    action: review
    message: A person must approve a refund

  - name: conversation
    condition: { field: tool_name, operator: exists, value: false }
    action: allow
---
name: support-limits
max_tool_calls: 30
max_concurrent: 200
backpressure_threshold: 160
max_tokens: 32000
timeout_seconds: 30
