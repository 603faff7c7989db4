from firesale.cli import console

raise SystemExit(console())
