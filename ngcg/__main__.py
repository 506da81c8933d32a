from ngcg.cli import main

main()
