from stream_fc.cli.main import main

raise SystemExit(main())
