from splitkit.cli.main import main

raise SystemExit(main())
