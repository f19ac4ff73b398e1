"""JupyterLab's settings for this project. `make lab` names this file."""

import warnings
from pathlib import Path

c = get_config()  # noqa: F821


def keep_pictures_of_sliders(model, **_):
    """Sliders end with their kernel, so a saved notebook holds their still picture instead."""
    if model["type"] == "notebook":
        for cell in model["content"]["cells"]:
            for output in cell.get("outputs", []):
                if "image/png" in output.get("data", {}):
                    output["data"].pop("application/vnd.jupyter.widget-view+json", None)


warnings.filterwarnings("ignore", "Overriding existing pre_save_hook")  # said of any hook
c.ContentsManager.pre_save_hook = keep_pictures_of_sliders
c.LabApp.default_url = "/lab/tree/notebooks"
# Links to the manual then open it typeset.
c.LabApp.app_settings_dir = str(Path(__file__).with_name("settings").resolve())
