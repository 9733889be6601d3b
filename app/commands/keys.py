"""`upwell keys`."""

from typing import Annotated

import typer

from app.roles import Role

keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


def register(cli: typer.Typer) -> None:
    cli.add_typer(keys, name="keys")


@keys.command()
def create(
    role: Annotated[Role, typer.Option(help="A reader reads, a client also retrieves, an admin changes the library.")],
    name: Annotated[str, typer.Option(help="Who or what the key is for.")] = "",
) -> None:
    """Print a new key. It cannot be shown again."""
    from app.services.operations.keys import create_key
    from app.services.runtime import Runtime

    with Runtime.open() as runtime:
        typer.echo(create_key(runtime, role, name))


@keys.command("list")
def list_() -> None:
    """List the keys, without their secrets."""
    from app.services.operations.keys import list_keys
    from app.services.runtime import Runtime

    with Runtime.open() as runtime:
        rows = list_keys(runtime)
    typer.echo(f"{'ID':14}{'ROLE':8}{'CREATED':12}{'STATE':9}NAME")
    for key in rows:
        state = "revoked" if key["revoked_at"] else "active"
        typer.echo(f"{key['id']:14}{key['role']:8}{key['created_at']:%Y-%m-%d}  {state:9}{key['name']}")


@keys.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id, or the key itself.")]) -> None:
    """Revoke a key. Running servers refuse it from their next request."""
    from app.services.operations.keys import revoke_key
    from app.services.runtime import Runtime

    with Runtime.open() as runtime:
        revoke_key(runtime, key)
    typer.echo("Revoked.")
