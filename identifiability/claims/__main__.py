"""The process that `verify` runs: check the named claims, and print a line of JSON for each."""

import json
import sys

from identifiability.claims.catalogue import CATALOGUE
from identifiability.claims.outcome import decide

if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(json.dumps([name, *decide(CATALOGUE[name].check)]), flush=True)
