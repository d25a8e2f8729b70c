from eegframe.cli.main import main

main()
