"""The interactive OpenAPI page, served from installed files so that it loads nothing from the internet."""

from importlib.resources import files

from fastapi import APIRouter
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

from app.errors import NotFound

router = APIRouter(include_in_schema=False)

ASSETS = ("swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png")


@router.get("/docs")
def docs_page() -> HTMLResponse:
    # Relative addresses keep working behind a proxy that adds a prefix.
    script, style, icon = (f"docs/{name}" for name in ASSETS)
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Upwell API",
        swagger_js_url=script,
        swagger_css_url=style,
        swagger_favicon_url=icon,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )


@router.get("/docs/{name}")
def docs_asset(name: str) -> FileResponse:
    if name not in ASSETS:
        raise NotFound(f"There is nothing at /docs/{name}.")
    return FileResponse(str(files("fastapi_swagger.resources") / name))
