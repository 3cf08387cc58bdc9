# The rows have no event time, and a correction may come months later, so keys are remembered for ever.
streams:
  player_games:
    key: [playerId, gameId, situation]
    window: forever
    columns: { playerId: integer, gameId: integer, situation: string, goals: integer, shots: integer }
  team_games:
    key: [gameId, team, situation]
    window: forever
    columns: { gameId: integer, team: string, situation: string, goalsFor: integer }
  games:
    key: [GAME_ID]
    window: forever
    columns: { GAME_ID: integer, GAME_DATE: date, HOME: string, AWAY: string }
  player_seasons:
    key: [playerId, season, situation]
    window: forever
    # Season totals are meant to change, so the newest load wins.
    keep: latest
    columns: { playerId: integer, season: integer, situation: string, games: integer, goals: integer }
