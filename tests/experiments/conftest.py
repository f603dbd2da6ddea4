import sys
from pathlib import Path

# Run as scripts, the experiments find their shared module beside them.
sys.path.append(str(Path(__file__).parents[2] / "models"))
