# peerwatt invite engine --bus 3 --connection-kw 10
# peerwatt agent engine.yaml
format: 1
invitation: engine.invitation.json
python: engine.py:Engine
options: {rated_kw: 8}
