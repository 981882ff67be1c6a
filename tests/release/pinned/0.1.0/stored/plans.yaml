name: mail
allowedTools: [fetch_emails, send_email]
taintRules:
  - { name: no-leak, sourceTool: fetch_emails, sinkTool: send_email, sinkParam: body }
