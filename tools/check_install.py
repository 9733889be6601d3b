"""Install the committed tree as a wheel and from its git URL, and have each serve and run the Python guide.

python -m tools.check_install

Each gets a new virtual environment with the runtime dependencies alone, so this takes a few minutes.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from app.api.examples import RETRIEVAL_EXAMPLES
from tools.experiments.guides import NOTEBOOK_SECTIONS, python_examples
from tools.experiments.server import LiveServer

CHECKOUT = Path(__file__).resolve().parents[1]


def run(*command: object) -> None:
    subprocess.run([str(part) for part in command], check=True)


def built_wheel(folder: Path) -> Path:
    run("git", "clone", "--quiet", CHECKOUT, folder / "clone")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, folder / "clone")
    return next(folder.glob("upwell-*.whl"))


def check(requirement: str, folder: Path) -> None:
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin" / "pip", "install", "--quiet", "--constraint", CHECKOUT / "constraints.txt", requirement)
    with LiveServer(f"sqlite:///{folder}/upwell.db", folder, command=[folder / "bin" / "upwell"]) as server:
        for name, example in RETRIEVAL_EXAMPLES.items():
            answer = server.client.post("/v1/retrievals", json=example["value"], timeout=600).raise_for_status().json()
            print(f"{folder.name}: the {name} example is {answer['quality']['flag']}")
        for page in ("/", "/docs", "/docs/swagger-ui-bundle.js", f"/v1/retrievals/{answer['id']}?format=png"):
            server.client.get(page).raise_for_status()
    examples = python_examples(*NOTEBOOK_SECTIONS)
    subprocess.run([folder / "bin" / "python", "-c", examples.code], cwd=folder, check=True)


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="upwell-install-") as name:
        folder = Path(name)
        check(str(built_wheel(folder)), folder / "wheel")
        check(f"git+{CHECKOUT.as_uri()}", folder / "git")


if __name__ == "__main__":
    main()
