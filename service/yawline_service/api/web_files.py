"""The files of the pages."""

from pathlib import Path
from typing import Any

from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles

WEB_FOLDER = Path(__file__).parents[1] / "web"
HEADERS = {
    "Cache-Control": "no-cache",  # so that an upgrade never leaves a browser with old and new modules mixed
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'",
}


def page(name: str) -> FileResponse:
    return FileResponse(WEB_FOLDER / name, headers=HEADERS)


class WebFiles(StaticFiles):
    def __init__(self) -> None:
        super().__init__(directory=WEB_FOLDER)

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(HEADERS)
        return response
