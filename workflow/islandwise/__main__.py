from islandwise.cli import main

main()
