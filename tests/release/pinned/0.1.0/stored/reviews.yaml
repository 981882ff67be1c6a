name: refunds
require_human_approval: [refund]
---
policies:
  - { name: pii, type: pii-redaction }
