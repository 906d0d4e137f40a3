from coterie_service.cli.main import main

main()
