"""Runs the tests of this folder, or those whose names contain an argument, and counts them."""

import signal
import sys
import unittest
from pathlib import Path


def main() -> int:
    # SIGTERM, like Ctrl-C, must unwind, so that the running test's processes are ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{word}*" for word in sys.argv[1:]] or None
    suite = loader.discover(str(Path(__file__).parent), pattern="test_*.py")
    result = unittest.TextTestRunner(sys.stdout, descriptions=False, verbosity=2).run(suite)
    # A test counts once, however many of its subtests failed.
    failed = len({getattr(test, "test_case", test).id()
                  for test, _ in result.failures + result.errors})
    passed = max(result.testsRun - failed - len(result.skipped), 0)
    print(f"{passed} passed, {failed} failed")
    return 0 if passed > 0 and result.wasSuccessful() else 1


if __name__ == "__main__":
    sys.exit(main())
