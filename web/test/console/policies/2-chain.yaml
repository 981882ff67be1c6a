policies:
  - { name: pii, type: pii-redaction }
  - { name: sql, type: deny-list, dry-run: true, config: { phrases: [DROP TABLE] } }
  - { name: trust, type: trust, config: { decay-per-second: 0 } }
  - { name: breaker, type: circuit-breaker, config: { reset-seconds: 3600 } }
