name: mail-assistant
allowedTools: [read_inbox, summarise, redact, send_email]
taintRules:
  - name: inbox-stays-private
    sourceTool: read_inbox
    sinkTool: send_email
    sinkParam: "*"
    sanitizers: [redact]
