"""A Python gate on Redis, for sdks.test.mjs. Its arguments are the URL and the policy."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import redis
from gatelatch import Gate, PolicyDeniedError
from gatelatch.redis import RedisStore

url, policy = sys.argv[1:]
gate = Gate([json.loads(policy)], store=RedisStore(redis.Redis.from_url(url)))


def attempt(request: dict[str, Any]) -> dict[str, Any]:
    try:
        if "review" in request:
            gate.resume(request["review"], lambda _: "done")
        else:
            gate.run_call(request["call"], lambda _: "done")
    except PolicyDeniedError as refusal:
        return {
            "error": refusal.decision.error,
            "reason": str(refusal),
            "review": refusal.review,
        }
    return {"allowed": True}


with ThreadPoolExecutor(16) as threads:
    for line in sys.stdin:
        print(json.dumps(list(threads.map(attempt, json.loads(line)))), flush=True)
