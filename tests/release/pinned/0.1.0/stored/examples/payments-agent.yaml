# An agent that pays suppliers' invoices. Start a session with the operator's `user_id` and `roles`,
# from your own sign-in. Give the gate a store that survives a restart, and have `pay_invoice`
# refuse an invoice that is already paid.
policies:
  - name: signed-in
    type: metadata-presence
    config: { required-keys: [user_id] }
  - name: payables-staff
    type: authorization
    config: { required-roles: [payables] }
  - name: per-operator
    type: rate-limit
    config: { limit: 300, window-seconds: 3600 }
  - name: payables-only
    type: scope
    config:
      purpose: "Accounts payable: supplier invoices, balances and payments"
      forbidden-topics: [cryptocurrency, gift cards]
      tier: RULE_BASED
      on-breach: DENY
---
name: payments-agent
defaults: { action: deny }
rules:
  - name: read-the-books
    condition: { field: tool_name, operator: in, value: [get_balance, list_invoices, get_invoice] }
    action: audit

  # It states what a good payment is, so one with a missing field falls to the default. No amount
  # skips review, since a large payment can be split. Payees are listed here, as an invoice can lie.
  - name: ask-before-paying
    condition:
      all:
        - { field: tool_name, operator: eq, value: pay_invoice }
        - { field: arguments.payee, operator: in, value: [supplier-001, supplier-002] }
        - { field: arguments.invoice, operator: matches, value: '(?a)\AINV-\d{1,12}\Z' }
        - { field: arguments.currency, operator: eq, value: USD }
        - { field: arguments.cents, operator: matches, value: '(?a)\A[1-9]\d*\Z' }
        - { field: arguments.cents, operator: lte, value: 1000000 }
    action: review
    message: A person must approve a payment

  - name: conversation
    condition: { field: tool_name, operator: exists, value: false }
    action: allow
---
name: payments-limits
max_tool_calls: 50
max_tokens: 32000
timeout_seconds: 60
