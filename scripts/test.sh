#!/bin/sh
# Two groups of tests side by side. Those that keep several ranks busy come after, by themselves.

beside="tests/solvers tests/docs/test_demos.py tests/docs/test_manual.py"
alone="tests/runtime/test_*ranks.py tests/runtime/test_compile_cache.py"
alone="$alone tests/runtime/test_interruptions.py tests/test_setup.py"
log=$(mktemp)
trap 'rm -f "$log"' EXIT
failed=0

pytest -p no:cacheprovider $beside >"$log" 2>&1 &
pytest $(printf -- '--ignore=%s ' $beside $alone) || failed=1
wait $! || failed=1
cat "$log"
pytest $alone || failed=1
exit $failed
