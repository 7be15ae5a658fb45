import os
import shutil
import subprocess

import pytest

# A CSV file has the first sheet as it is shown: with commas, in double quotes and in UTF-8.
FILTERS = {"xlsx": "xlsx", "csv": "csv:Text - txt - csv (StarCalc):44,34,76"}


@pytest.fixture(scope="session")
def through_libreoffice(tmp_path_factory):
    """Have LibreOffice open workbooks and save them anew, all in one call. Gives the new files by the same names."""
    program = shutil.which("soffice")
    if not (program or os.environ.get("CI")):
        pytest.skip("needs the Debian package libreoffice-calc-nogui")
    profile = tmp_path_factory.mktemp("profile")

    def convert(contents, ending="xlsx"):
        given, saved = tmp_path_factory.mktemp("given"), tmp_path_factory.mktemp("saved")
        for name, content in contents.items():
            (given / f"{name}.xlsx").write_bytes(content)
        options = [f"-env:UserInstallation={profile.as_uri()}", "--headless", "--convert-to", FILTERS[ending]]
        subprocess.run(
            [program or "soffice", *options, "--outdir", saved, *given.iterdir()], check=True, capture_output=True
        )
        return {name: saved / f"{name}.{ending}" for name in contents}

    return convert
