from firesale.cli import main

raise SystemExit(main())
