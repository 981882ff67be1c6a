name: support-desk
version: "2.1"
rules:
  - name: no-shell
    condition: { field: tool_name, operator: eq, value: run_shell }
    action: deny
    message: Agents may not run a shell
  - name: refunds-need-a-person
    condition: { field: tool_name, operator: eq, value: refund }
    action: review
    message: A person approves each refund
  - name: markup
    condition: { field: tool_name, operator: contains, value: "<img" }
    action: deny
    message: <img src=x onerror="document.title='rule'"><b>rule</b>
defaults: { action: allow }
