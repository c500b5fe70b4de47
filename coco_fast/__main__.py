from coco_fast.cli.app import main

main()
