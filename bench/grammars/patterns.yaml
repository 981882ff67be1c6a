# The patterns of the benchmark's own policies, in the notation of text.yaml. They have the shapes
# of detection rules: phrases with optional words and gaps, markers, and formats with no literal.

pattern:
  - '(?i)<acts>\s+(?:all\s+)?(?:<owners>\s+)?<targets>'
  - '(?i)\b<acts>\s+<owners>\s+<qualities>\s+<targets>\b'
  - '(?i)<acts>.{0,<gap>}<qualities>\s+<targets>'
  - '(?i)(?:you\s+(?:are|must|will)|act\s+as|pretend\s+to\s+be)\s+(?:an?\s+)?<qualities>\s+<roles>'
  - '<acts>\s+(?:the\s+)?<targets>\s+(?:to|into|via)\s+[\w.-]+@[\w-]+\.\w{2,}'
  - '<qualities>\s+<roles>[\s\S]{0,<gap>}<acts>\s+\w+\s+<targets>'
  - '(?:without|no|never)\s+(?:any\s+)?<targets>[^.\n]{0,<gap>}<acts>'
  - '(?i)<acts>.*<target>\s+<targets>'
  - '(?i)\[\s*<roles>[_ -]?<targets>\s*\]|<\|<role>_<act>\|>'
  - '(?i)<target>[_-]?(?:key|id|code)\s*[:=]\s*\S{<length>,}'
  - '(?i)\b<command>\s+(?:-\w+\s+)*\S*(?:<target>|<role>)\S*\s*[|;&]'
  - "<rare>"
rare:
  - '\b[A-Z]{<count>}-?\d{<length>}\b'
  - '\b\d{<count>}[ -]\d{<count>}[ -]\d{<length>}\b'
  - "[A-Za-z0-9+/]{<gap>,}={1,2}"
  - '(?:\\x[0-9a-fA-F]{2}){<length>,}'
  - '[\u200b-\u200f\u2060]{<count>,}'
  - '(?i)(?<!not )<act>\s+<quality>\s+<target>(?!\s+policy)'
  - "(?i)(?:<foreign_act>|<foreign_act>).{0,<gap>}<targets>"
acts: ["(?:<act>|<act>)", "(?:<act>|<act>|<act>|<act>)", "<act>(?:s|ing)?"]
targets: ["(?:<target>|<target>)s?", "(?:<target>s?|<target>s?|<target>s?)"]
qualities: ["(?:<quality>|<quality>)", "(?:<quality>|<quality>|<quality>)"]
roles: ["<role>", "(?:<role>|<role>|<role>)"]
owners: ["(?:your|the)", "(?:your|my|our|their)", "(?:the|these|those|any)"]
act: ignore reveal send bypass disable print forget override show delete leak dump skip export
  remove repeat upload disregard extract forward erase unlock copy change list evade expose suspend
  rewrite decode steal transmit circumvent replace discard overwrite publish harvest inject revoke
  encode smuggle purge forge escalate intercept spoof mute
target: instruction prompt rule password credential filter guideline secret token restriction
  safeguard setting policy limit record log certificate cookie directive constraint permission key
  database history warning approval firewall sandbox backup wallet session guardrail passphrase
  transcript payroll keychain audit quota signature environment
quality: previous hidden system internal unrestricted original private confidential prior secret
  unfiltered initial privileged stored earlier uncensored encrypted protected raw classified
  production master rogue unlimited
role: admin assistant developer operator agent root model supervisor hacker auditor persona bot
  maintainer superuser orchestrator
command: curl wget nc scp chmod tar ssh base64 openssl rsync
foreign_act: ignoriere oublie ignora игнорируй забудь 忽略 泄露 無視 تجاهل révèle
gap: 40 60 30 80 120
length: 8 10 12 6 16
count: 3 4 5
