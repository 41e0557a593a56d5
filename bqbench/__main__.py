from bqbench.cli import app

app(prog_name="bqbench")
