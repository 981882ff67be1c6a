-- One atomic step on a gate's state: if the entries hold what is expected, it makes the writes.
-- The server and the JavaScript, Python, Go and Rust stores all run this file, with EVAL. They may
-- leave out the lines that start with `--`.
--
-- A client keeps a random `id` of 16 hex digits, a count of its steps, and the `memo` of the last
-- reply with when it came. It has one step under way at a time. To update some entries it guesses
-- what they hold, runs the core on that, and sends the step, until the reply is `done` or 5 s pass.
--
-- KEYS, each after the store's prefix:
--   `receipt:<id>`, `turn`, `kill-switch`, `disarmed`, the key of each entry, and, only for a
--   client that has records, `audit`.
-- ARGV:
--   memo        That of the last reply, whatever its word. Empty at first, or `outage` if Redis
--               could not be reached before it first replied.
--   step        From 1, and higher for each step. A step that is sent twice runs once.
--   tries       How many steps this update has already sent.
--   idle_ms     Since the last reply came, by a monotonic clock. 0 at first.
--   timeout_ms  How long the client waits for the reply. A step that comes later writes nothing.
--   count       How many entries there are.
--   For each entry: what it is expected to hold (empty for nothing), its new value (empty to
--   delete it, `=` to leave it), and that write's `ttl_ms` (empty to keep it for ever).
--   Then the records for the stream, if any.
-- The reply is a flat list of texts: a word, the memo, and, unless the word is `done`, what each
-- entry holds. Empty is nothing, and `?` is something that cannot be an entry.
--   done      The writes are made.
--   retry     Nothing is written. Run the core on what the entries hold, and send a new step. If
--             `tries` was 0 and that run needs no other key and writes nothing, it stands as it is.
--   wait      As `retry`, after a pause of 1 ms: another client has the turn.
--   settling  Redis has lost data, and clients are putting the kill switch back. Fail the update.
-- On an error or a time-out, fail the update and keep the memo.

local ENTRY_BYTES = 8 * 1024 * 1024
-- How long the others get to put the kill switch back, before this client trusts that there is none.
local SETTLING_MS = 2000
-- How long a client that dies with the turn holds up the others, beyond its time for deciding.
local TURN_MS = 250
local RECEIPT_MS = 24 * 3600 * 1000

local receipt, turn, switch, disarmed = unpack(KEYS, 1, 4)
local step, tries, idle_ms, timeout_ms, count =
  tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])
local stream = KEYS[5 + count]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function entry(i) return KEYS[4 + i], unpack(ARGV, 4 + 3 * i, 6 + 3 * i) end
local function whole(number) return string.format('%d', number) end

-- The memo: the client's receipt, Redis's time, when the update began, when settling ends, whether
-- the client has been told of a loss, and the kill switch as it last saw it.
local reached, heard_at, since, settled_at, knows_loss, armed =
  ARGV[1]:match('^(%d+) (%d+) (%d+) (%d+) ([01]) (.*)$')
reached, heard_at, armed = tonumber(reached) or 0, tonumber(heard_at), armed or ''
since = tries > 0 and tonumber(since) or now
settled_at = tonumber(settled_at) or ARGV[1] == 'outage' and now + SETTLING_MS or 0

local function is_utf8(text)
  if select(2, text:find('^[^\128-\255]*')) == #text then return true end
  local tail = '[\128-\191]'
  for _, start in ipairs({
    '[\194-\223]', '\224[\160-\191]', '[\225-\236\238\239]' .. tail, '\237[\128-\159]',
    '\240[\144-\191]' .. tail, '[\241-\243]' .. tail .. tail, '\244[\128-\143]' .. tail,
  }) do text = text:gsub(start .. tail, ' ') end
  return not text:find('[\128-\255]')
end

local function read(key, expected)
  local size = redis.pcall('STRLEN', key)
  if size == 0 then return redis.call('EXISTS', key) == 1 and '?' or '' end
  local value = type(size) == 'number' and size <= ENTRY_BYTES and redis.call('GET', key)
  return value and (value == expected or is_utf8(value)) and value or '?'
end

local held = {}
local function reply(word)
  local seen = read(switch, armed)
  local memo = string.format('%d %d %d %d %s ', reached, now, since, settled_at, knows_loss or '0')
  local parts = { word, memo .. (seen == '?' and armed or seen) }
  for i = 1, word == 'done' and 0 or count do parts[2 + i] = held[i] end
  return parts
end

-- A receipt is twice the number of the last step, less one if that step only looked.
local function sign(number)
  redis.call('SET', receipt, whole(number), 'PX', RECEIPT_MS)
  reached, knows_loss = number, '0'
end

local signed = tonumber(redis.call('GET', receipt)) or 0
if signed > 2 * step then return redis.error_reply('ERR a later step has overtaken this one') end
if signed == 2 * step then
  reached, knows_loss = signed, '0'
  return reply('done')
end
if stream then
  local kind = redis.call('TYPE', stream).ok
  if kind ~= 'stream' and kind ~= 'none' then
    return redis.error_reply('ERR ' .. stream .. ' is not a stream; delete it')
  end
end

-- A receipt that has gone back shows a loss. What an operator set is put back, but a later change stands.
local is_new_loss = false
if signed < reached then
  if armed ~= '' and (tonumber(redis.call('GET', disarmed)) or 0) <= heard_at then
    redis.call('SETNX', switch, armed)
  end
  local swaps = turn:sub(1, -#'turn' - 1) .. 'swaps'
  for i = 1, count do
    local key, expected = entry(i)
    if key == swaps and expected ~= '' and expected ~= '?' then redis.call('SETNX', key, expected) end
  end
  -- The receipt of a client that was idle for a day has only expired.
  is_new_loss = knows_loss == '0' and now - heard_at < RECEIPT_MS
end

local is_stale, has_writes = false, false
for i = 1, count do
  local key, expected, value = entry(i)
  held[i] = read(key, expected)
  is_stale, has_writes = is_stale or held[i] ~= expected, has_writes or value ~= '='
end

if is_new_loss then
  -- It is not signed, so that the loss is found again if this reply does not arrive.
  settled_at, knows_loss = now + SETTLING_MS, '1'
  return reply('settling')
end

local function look(word)
  sign(2 * step - 1)
  return reply(word)
end

if now < settled_at then return look('settling') end
settled_at = 0
-- Its sender may have given up, and denied these calls. With no memo, there is no telling.
local is_late = not heard_at or now > heard_at + idle_ms + 0.8 * timeout_ms
if is_late and (has_writes or ARGV[7 + 3 * count]) then return look('retry') end

-- Of those that keep losing, the one that has waited longest goes first.
local ticket = string.format('%016x', since) .. receipt:sub(-16)
local first = redis.call('GET', turn)
local is_behind = first and first < ticket
if has_writes and is_behind then return look('wait') end
if is_stale then
  if tries > 0 and not (is_behind or is_late) then
    local deciding_ms = math.min(math.max(now - heard_at, 0), 5000)
    redis.call('SET', turn, ticket, 'PX', whole(TURN_MS + 2 * deciding_ms))
  end
  return look('retry')
end

-- A full Redis refuses only a script's first write, so that must not be a deletion.
for i = 7 + 3 * count, #ARGV do redis.call('XADD', stream, '*', 'record', ARGV[i]) end
sign(2 * step)
if first == ticket then redis.call('DEL', turn) end
for i = 1, count do
  local key, _, value, ttl_ms = entry(i)
  if value == '' then
    redis.call('DEL', key)
    if key == switch then redis.call('SET', disarmed, whole(now)) end
  elseif value ~= '=' and ttl_ms == '' then
    redis.call('SET', key, value)
  elseif value ~= '=' then
    redis.call('SET', key, value, 'PX', whole(math.max(1, math.ceil(ttl_ms))))
  end
end
return reply('done')
