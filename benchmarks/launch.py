"""Runs a command, and prints its seconds, peak megabytes and processor seconds.

A process inherits the peak memory of the one that starts it, so that one must be as small as this.
"""

import os
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    process = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(time.perf_counter() - started, megabytes, usage.ru_utime + usage.ru_stime)
    sys.exit(bool(status))
