-- Changes counters as `Entry::apply` in window.rs does, and returns each one as it was before its
-- op, so that the readings are worked out in one place.
-- ARGV: now, then for each key: window, add, cap (-1 for none), hold (0 for none).
local now = tonumber(ARGV[1])
-- `CLOCK_SKEW_MS`. Replicas' clocks differ, so entries are kept this much longer than this one needs them.
local SLACK = 60000

local function count_after(start, count, first, last)
  if count == 0 or start >= last then return 0 end
  if start < first then return count end
  return math.ceil((count - 1) * (last - start) / (last - first))
end

local before = {}
for i, key in ipairs(KEYS) do
  local window, add = tonumber(ARGV[4 * i - 2]), tonumber(ARGV[4 * i - 1])
  local cap, hold = tonumber(ARGV[4 * i]), tonumber(ARGV[4 * i + 1])
  local stored = redis.call('HMGET', key, 'oc', 'of', 'ol', 'nc', 'nf', 'nl', 'h')
  for field = 1, 7 do stored[field] = tonumber(stored[field]) or 0 end
  before[i] = stored

  local older_count, older_first, older_last, count, first, last, held = unpack(stored)
  if count > 0 and last - now > SLACK then
    local ahead = last - now
    older_first, older_last, first, last = older_first - ahead, older_last - ahead, first - ahead, now
    held = math.max(held - ahead, 0)
    redis.call('HSET', key, 'of', older_first, 'ol', older_last, 'nf', first, 'nl', last, 'h', held)
  end
  local start = now - window
  local total = count_after(start, older_count, older_first, older_last)
    + count_after(start, count, first, last)
  local keep = 0
  if add > 0 and (cap < 0 or total + add <= cap) then
    -- Redis is slow to turn a number into text, so the arguments are passed on as they came.
    if count == 0 or first <= start then
      if count > 0 then redis.call('HSET', key, 'oc', count, 'of', first, 'ol', last) end
      redis.call('HSET', key, 'nc', ARGV[4 * i - 1], 'nf', ARGV[1], 'nl', ARGV[1])
    else
      local latest = last > now and last or ARGV[1]
      redis.call('HSET', key, 'nc', math.min(count + add, 4294967295), 'nl', latest)
    end
    keep = 2 * window
  end
  if hold > held then
    redis.call('HSET', key, 'h', hold)
    keep = math.max(keep, hold - now)
  end
  local is_new = count == 0 and held == 0
  if keep > 0 and (is_new or redis.call('PTTL', key) < keep + SLACK) then
    redis.call('PEXPIRE', key, keep + SLACK)
  end
end
return before
